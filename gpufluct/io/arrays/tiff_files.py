"""Open a TIFF together with the other files that hold its planes, and check that all are whole."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from gpufluct.io import formats
from gpufluct.io.arrays import ome


def open_whole(path: Path) -> tuple[Any, ome.Dataset | None]:
    """Return tifffile's ``TiffFile`` for the whole of a file's dataset, and its OME metadata."""
    import tifffile

    with formats.reading(path, formats.TIFF):
        dataset = ome.find(path)
    first, *others = dataset.tiffs if dataset else [path]
    for other in others:
        with formats.reading(other, formats.TIFF), tifffile.TiffFile(other, is_ome=False) as part:
            _check_whole(part)
    # tifffile would prefer its own description of a file, which knows of no other files.
    options: dict[str, Any] = {}
    if dataset and dataset.images:
        options = {"omexml": dataset.xml, "is_shaped": False if others else None}
    with formats.reading(first, formats.TIFF), contextlib.ExitStack() as on_error:
        file = on_error.enter_context(tifffile.TiffFile(first, **options))
        _check_whole(file)
        if others and file.series[0].kind not in ("ome", "mmstack"):
            raise ValueError("its OME metadata do not match its files; export it again")
        on_error.pop_all()
    return file, dataset


def parts(path: Path) -> list[Path]:
    """Return all the files of the OME dataset that a file is part of, or else that file alone."""
    with formats.reading(path, formats.TIFF):
        dataset = ome.find(path)
    return dataset.files if dataset else [path]


def keyframes(all_series: Sequence[Any]) -> dict[Path, Any]:
    """Return the files that hold these image series, each with a page that describes its planes."""
    pages = (
        page.keyframe
        for series in all_series
        for page in (series if series.is_multifile else [series.keyframe])
        if page is not None
    )
    by_name = {page.parent.filehandle.path: page for page in pages}
    return {Path(name): page for name, page in by_name.items()}


@contextlib.contextmanager
def handle_of(page: Any) -> Iterator[Any]:
    """Yield the open file of a page. Only one file stays open, since there may be thousands."""
    handle = page.parent.filehandle
    if not handle.closed:
        yield handle
        return
    handle.open()
    try:
        yield handle
    finally:
        handle.close()


def _check_whole(file: Any) -> None:
    """Check that a file is not cut short. tifffile accepts a broken chain of pages."""
    count = len(file.pages)
    handle, last = file.filehandle, file.pages[count - 1]
    handle.seek(file.pages.next_page_offset or 0)
    ended = handle.read(file.tiff.offsetsize) == bytes(file.tiff.offsetsize)
    end = max(map(sum, zip(last.dataoffsets, last.databytecounts, strict=True)))
    # The pages that a header promises may follow its own. OME-TIFF has a header for every page.
    if count == 1 and not last.is_ome:
        series, declared_count = file.series[0], (file.imagej_metadata or {}).get("images", 1)
        end += (declared_count // series.keyframe.samplesperpixel - 1) * sum(last.databytecounts)
        end = max(end, series.dataoffset + series.nbytes if series.dataoffset else 0)
    if not ended or end > handle.size:
        raise ValueError("it is cut short; copy or export it again")
