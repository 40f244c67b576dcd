"""Find the recordings, and each one's options, in the arguments of `gf.map`."""

import glob
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import folders, formats, words
from gpufluct.preprocessing.frames import Frames
from gpufluct.preprocessing.records import Records
from gpufluct.results.file import is_result

_PATH_OPTIONS = "regions", "mask", "confounds", "censor", "reference"
_LABEL_PLACEHOLDER = "{}"


def by_label(source: Any, each: bool) -> dict[str, Any] | None:
    """Return each of several recordings by its label, or None if the source is one recording.

    A dict of one-dimensional series is one recording, whose frame is a line of named pixels.
    """
    if isinstance(source, Mapping):
        if not each and not any(map(_is_recording, source.values())):
            return None
        recordings = {str(label): recording for label, recording in source.items()}
        if not recordings or len(recordings) < len(source):
            raise ValueError("a dict of recordings needs at least one, and distinct labels")
        return recordings
    if not each:
        return None
    if source is None:
        raise ValueError("`each` needs recordings, such as a folder that holds them")
    items = [source] if _is_path(source) else list(source)
    if not all(map(_is_path, items)):
        return {str(number): item for number, item in enumerate(items)}
    paths = [Path(item).expanduser() for item in items]
    if len(paths) == 1:
        paths = _contents(paths[0])
    return dict(zip(_labels(paths), paths, strict=True))


def only_recording(source: Any) -> Any:
    """Return the source of a single map, which the command passes as a list of one path."""
    if not (isinstance(source, list) and source and all(map(_is_path, source))):
        return source
    if len(source) > 1:
        raise ValueError(
            f"{len(source)} paths were given; if each is a recording, add `each=True`, and if they "
            "are the frames of one, name their folder or put the pattern in quotes"
        )
    return source[0]


def options_for(label: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Return one recording's options. A dict is by label, and {} in a path stands for the label."""
    own = dict(options)
    for name, value in options.items():
        if isinstance(value, Mapping):
            by_text = {str(key): each for key, each in value.items()}
            if label not in by_text:
                raise ValueError(
                    f"`{name}` has nothing for {label}, only for {words.some(list(by_text))}; give "
                    "one for each recording, or one for all"
                )
            own[name] = by_text[label]
        elif name in _PATH_OPTIONS and _is_path(value):
            own[name] = str(value).replace(_LABEL_PLACEHOLDER, label)
    return own


def _is_path(item: Any) -> bool:
    return isinstance(item, str | PathLike)


def _is_recording(item: Any) -> bool:
    if _is_path(item) or isinstance(item, Frames):
        return True
    return not isinstance(item, Records) and len(getattr(item, "shape", None) or np.shape(item)) > 1


def _contents(source: Path) -> list[Path]:
    """Return the files and subfolders in a folder, or the matches of a glob, that hold frames."""
    if source.is_dir() and not formats.is_zarr(source):
        candidates = list(source.iterdir())
    elif source.exists():
        return [source]
    else:
        candidates = list(map(Path, glob.glob(str(source))))  # noqa: PTH207 (it may be absolute)
    # A picture is a single frame, so in such a folder it is a figure or an image of regions.
    whole = [entry for entry in formats.FORMATS if entry.frames or entry.arrays]
    suffixes = formats.suffixes(*whole)
    paths = [
        path
        for path in candidates
        if folders.may_be_data(path) and (path.is_dir() or formats.suffix(path) in suffixes)
    ]
    paths = [path for path in paths if path.suffix != ".parts" and not is_result(path)]
    if not paths:
        raise ValueError(
            f"{source} holds no recordings; if its files are the frames of one, leave out `each`"
        )
    return sorted(paths, key=folders.natural)


def _labels(paths: Sequence[Path]) -> list[str]:
    """Label each path by its name without a suffix, or by more of it if names would repeat."""
    stems = [
        path.name if path.is_dir() else Path(path.name.removesuffix(".gz")).stem for path in paths
    ]
    folder_names = [path.absolute().parent.name for path in paths]
    joined = [f"{folder}/{stem}" for folder, stem in zip(folder_names, stems, strict=True)]
    choices = [stems, *([folder_names] if len(set(stems)) == 1 else []), joined]
    for labels in *choices, [path.name for path in paths], list(map(str, paths)):
        if len(set(labels)) == len(paths):
            return labels
    raise ValueError("a recording is named twice; give each once")
