"""`gf.study_config`: the text of a study, as a starting point for a new one."""

from os import PathLike

from gpufluct.jobs.studies import study_file


def study_config(config: str | PathLike[str] = "lambda") -> str:
    """Return the TOML text of a study, to copy and edit.

    Args:
        config: The path of a TOML file, or the name of a built-in study: `"lambda"`, `"sensors"`,
            `"methods"`, `"calibration"`, `"rdfa-table-1"`, `"cdfa-table-2"` or `"cdfa-table-3"`.

    Returns:
        The text, with its comments. Once it is saved to a file, `gf.study` can run it.

    Examples:
        >>> import tomllib, gpufluct as gf
        >>> tomllib.loads(gf.study_config("lambda"))["lengths"]
        [800, 2048]
    """
    return study_file.read_text(str(config))
