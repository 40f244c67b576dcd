"""`gf.report`: write a result as an interactive page, or as figures or a table for a paper."""

import logging
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from gpufluct.io import files, words
from gpufluct.jobs import unfinished
from gpufluct.messages import suggest
from gpufluct.reporting import export
from gpufluct.reporting.plotting import style
from gpufluct.results import records, tiff
from gpufluct.results.labelled import Labelled

_log = logging.getLogger("gpufluct")


def report(
    result: Labelled | Mapping[str, Labelled] | str | PathLike[str],
    output: str | PathLike[str] | None = None,
    *,
    figure: int | str | None = None,
    table: int | str | None = None,
    dpi: int | None = None,
    width: float | None = None,
    colour_range: Any = None,
    array: str | None = None,
    record: str | None = None,
    csv: str | PathLike[str] | None = None,
    force: bool = False,
) -> list[Path]:
    """Write a result as one interactive web page, or as figures or a table for a paper.

    The page holds a summary, the figures, sortable tables and a paragraph for a paper's methods.
    It needs no other file and no network.

    Args:
        result: A result, the results of `gpufluct.sweep`, or the path of a saved result. For the
            path of an unfinished study, the report shows what is done, and is marked as partial.
        output: The file to write. The suffixes .pdf, .svg and .png give figures, .tex gives a LaTeX
            table, .tif gives a map as numbers, and .html gives the page.
            The default is the saved result's path with the suffix
            .html, so a result in memory needs this argument.
        figure: The figure to write, by its title or its number from 1. By default a PDF holds all
            the figures, and an SVG or a PNG holds the first.
        table: The table to write as LaTeX, by its title or its number from 1. The default is
            the main table.
        dpi: The resolution of a PNG, and of the images within a PDF or an SVG, from 30 to 1200
            dots per inch. The default is 300.
        width: The width of the figures in mm, from 80 to 400. One column of a journal is about 89.
        colour_range: ``(low, high)``, the values at the ends of the colour bar in the figures of a
            map's exponents or of differences.
        array: The map to write as a TIFF, such as ``"alpha"`` or ``"corrected_p"``. The default is
            ``"hurst"``, or ``"difference"`` for a comparison.
        record: The label of one recording among the maps of several, to report on it alone.
        csv: A CSV file to write the result's table to as well.
        force: Replace files that exist.

    Returns:
        The paths that were written: ``output``, and then ``csv`` if it was given.

    Examples:
        >>> import tempfile, gpufluct as gf
        >>> result = gf.estimate(gf.simulate("white", 256, count=8))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     written = gf.report(result, f"{folder}/noise.svg", csv=f"{folder}/noise.csv")
        >>> [path.name for path in written]
        ['noise.svg', 'noise.csv']
    """
    source = Path(result).expanduser() if isinstance(result, str | PathLike) else None
    loaded = unfinished.load_or_partial(source) if source else _as_one_result(result)
    if record is not None:
        loaded = _one_recording(loaded, record)
    if output is not None:
        path = Path(output).expanduser()
    elif source:
        path = source.with_suffix(".html")
    else:
        raise ValueError("a result in memory has no file name; add one, as in `output='r.html'`")
    csv_path = None if csv is None else Path(csv).expanduser()
    written = [path, csv_path] if csv_path else [path]

    files.check_name(path, "a report")
    for target in written:
        files.check_output(target, force, [source] if source else [])
    if csv_path:
        files.check_name(csv_path, "CSV")
        if csv_path.resolve() == path.resolve():
            raise ValueError(f"{csv_path} would be written for both `csv` and `output`; rename one")

    is_tiff = path.suffix.lower() in tiff.SUFFIXES
    if array is not None and not is_tiff:
        raise ValueError("`array` is for a TIFF; end `output` in .tif")
    if is_tiff and (figure, table, dpi, width, colour_range) != (None,) * 5:
        raise ValueError("a TIFF holds a map's numbers; for a figure, end `output` in .png or .pdf")

    left_out: list[str] = []
    with files.together(written), style.coloured(colour_range):
        name = source.name if source else ""
        if is_tiff:
            tiff.save(loaded, path, array, force)
        else:
            left_out = export.write(loaded, name, path, force, figure, dpi, width, table)
        if csv_path:
            loaded.page().exported().save_csv(csv_path)
    _log.info("Wrote %s", " and ".join(map(str, written)))
    if left_out and figure is None and table is None:
        argument = "`table`" if path.suffix.lower() == export.TABLE_SUFFIX else "`figure`"
        _log.info("%s chooses another: %s", argument, words.some(left_out, 8))
    return written


def _one_recording(result: Labelled, label: str) -> Labelled:
    if result.kind != records.KIND:
        raise ValueError("`record` chooses among the maps of several recordings; leave it out")
    labels = result.read("record").tolist()
    if label not in labels:
        raise ValueError(f"there is no recording {label!r}; {suggest(label, labels)}")
    row = labels.index(label)
    if (single := records.one_map(result, row)) is None:
        raise ValueError(f"{label} has no map: {result.read('note')[row]}")
    return single


def _as_one_result(result: Any) -> Labelled:
    if isinstance(result, Labelled):
        return result
    if isinstance(result, Mapping) and hasattr(result, "joined"):
        return result.joined()
    raise TypeError(f"`result` must be a result or the path of one, not {type(result).__name__}")
