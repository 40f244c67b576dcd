"""The result of a study so far, from the parts that are finished."""

import logging
from pathlib import Path

from gpufluct.io import files
from gpufluct.jobs.store import Store
from gpufluct.jobs.studies.job import Study
from gpufluct.results import file, writing
from gpufluct.results.labelled import Labelled


def load_or_partial(output: Path) -> Labelled:
    """Return the result in a file or, while a study is under way for that file, what it has so far.

    A finished file is preferred to a study that will replace it, unless that study extends it. A
    partial result has the attributes ``parts_done`` and ``parts``.
    """
    if not Store.is_under_way(output):
        return file.load(output)
    if output.exists() and not _is_being_extended(output):
        return file.load(output)
    store = Store.load(output)
    done = store.parts - len(store.missing())
    if store.kind != "study" or not (done or output.exists()):
        raise ValueError(
            f"{output} is not finished: {done} of {store.parts} parts of the {store.kind} are "
            "done; wait for it, or start it again to resume it"
        )

    with files.scratch_folder() as folder:
        path = Path(folder, output.name)
        with writing.creating(path, force=False) as result_file:
            parts = map(store.read, range(store.parts))
            result = Study.from_config(store.config).merge(parts, result_file.create_dataset)
            result.attrs.update(parts_done=done, parts=store.parts)
            writing.write(result_file, result)
        partial = file.load(path)  # it holds the file open, so large arrays survive the deletion
    logging.getLogger("gpufluct").warning(
        "The study is unfinished, so this report is partial: %d of %d parts are done.",
        done,
        store.parts,
    )
    return partial


def _is_being_extended(output: Path) -> bool:
    try:
        store = Store.load(output)
    except ValueError:  # a damaged plan does not spoil a finished file
        return False
    is_finished = file.load_finished(output, store.result_fingerprint) is not None
    return "extends" in store.config and not is_finished
