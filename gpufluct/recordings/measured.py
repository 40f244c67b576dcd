"""The values of each subject in a group, taken from results that were computed earlier."""

import contextlib
import dataclasses
import warnings
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float, UInt32

from gpufluct import messages
from gpufluct.io import folders, formats, limits, words
from gpufluct.kernels.fitting import fit
from gpufluct.recordings.subjects import PIXEL_AXES, SUBJECT_AXES
from gpufluct.results import file, records, regions
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import Labels

_SAMPLED_ROWS = 4  # of a large map, for its mean curve
_MAX_WHOLE_CURVES = 4096
_SLOPE_TOLERANCE = 1e-3
_NO_SLOPE = "infer", "whittle", "calibrated"  # their estimates do not depend on the largest scale
_FIXED_SETTINGS = "kind", "integrate", "detrend"
_PREPARATION = "common_mode", "motion", "log", "season", "envelope", "nan_policy", "clean"


@dataclasses.dataclass
class Subject:
    """One subject's values."""

    label: str
    values: Float[np.ndarray, "feature *place"]
    """The values, with NaN for one that is missing or spoiled."""
    flags: UInt32[np.ndarray, "feature *place"]
    places: Labels
    features: list[str]
    curve: dict[str, dict[int, float]] = dataclasses.field(default_factory=dict)
    """The mean of ln F over the places, by feature and scale."""
    regions: np.ndarray | None = None
    """The region of each place, if there are any."""


@dataclasses.dataclass
class Group:
    label: str
    subjects: list[Subject]
    notes: list[str] = dataclasses.field(default_factory=list)
    """A sentence on each subject that has no values."""
    labels: list[str] = dataclasses.field(default_factory=list)
    """The labels of all the subjects in order, with those that have no values."""


def as_results(group: Any) -> list[tuple[str | None, Labelled]]:
    """Return the results in a group with any labels that they were given, or [] if it has none."""
    labelled: list[tuple[str | None, Any]]
    if isinstance(group, Mapping):
        labelled = [(str(label), item) for label, item in group.items()]
    else:
        labelled = [
            (None, item) for item in (group if isinstance(group, list | tuple) else [group])
        ]
    results = []
    for label, item in labelled:
        if isinstance(item, Labelled):
            results.append((label, item.plain()))
        elif isinstance(item, str | PathLike) and (paths := _result_files(Path(item).expanduser())):
            results += [(label or str(path), file.load(path).plain()) for path in paths]
        elif results:
            raise ValueError("a group mixes results with data; give only one or the other")
        else:
            return []
    return results


def _result_files(path: Path) -> list[Path]:
    """Return the results that a file, a folder or a glob names, unless data lie among them."""
    with contextlib.suppress(OSError, ValueError):
        paths = folders.expand(path, set(formats.suffixes(*formats.FORMATS)) - {".png"})
        if all(map(file.is_result, paths)):
            return paths
    return []


def from_results(
    by_group: Mapping[str, list[tuple[str | None, Labelled]]],
) -> tuple[list[Group], dict[str, Any]]:
    """Return each group's subjects, on the scales that all share, and the results' settings."""
    everything = [result for results in by_group.values() for _, result in results]
    _check_settings(everything)
    singles: dict[str, list[tuple[str, Labelled]]] = {}
    groups = []
    for label, results in by_group.items():
        group = Group(label, [])
        singles[label] = _split(results, group)
        group.subjects = [_subject(*each) for each in singles[label]]
        groups.append(group)
    config = {
        name: value
        for name, value in everything[0].config.items()
        if name not in ("records", "parts", "recording")
    }
    if everything[0].kind != "hrv":
        subjects = [subject for group in groups for subject in group.subjects]
        results_of_subjects = [single for each in singles.values() for _, single in each]
        config["common_scales"] = _share_scales(subjects, results_of_subjects)
    return groups, config


def _check_settings(results: Sequence[Labelled]) -> None:
    kinds = {"map" if result.kind == records.KIND else result.kind for result in results}
    if len(kinds) > 1 or not kinds <= {"map", "estimate", "hrv"}:
        raise ValueError(
            "the groups must all be maps, or all be results of `gf.estimate` or of `gf.hrv`, and "
            f"these are {words.some(sorted(kinds))}"
        )
    for name in *_FIXED_SETTINGS, *_PREPARATION:
        values = list(dict.fromkeys(repr(result.config.get(name) or False) for result in results))
        if len(values) > 1:
            message = f"the results were made with different `{name}`: {words.some(values)}"
            if name in _FIXED_SETTINGS:
                raise ValueError(f"{message}; compute them again with one")
            messages.warn(f"{message}; that alone can make their exponents differ")


def _split(results: list[tuple[str | None, Labelled]], group: Group) -> list[tuple[str, Labelled]]:
    """Return a result for each subject, and add the labels and any notes to the group."""
    singles: list[tuple[str, Labelled]] = []
    for label, result in results:
        if result.kind == "map" or (len(results) > 1 and not _subject_axis(result)):
            group.labels.append(str(len(group.labels)) if label is None else label)
            singles.append((group.labels[-1], result))
            continue
        axis = _subject_axis(result) or _first_axis(result)
        for row, name in enumerate(map(str, result.read(axis))):
            if len(results) > 1 and result.size(axis) == 1 and label is not None:
                name = label
            group.labels.append(name)
            if result.kind != records.KIND:
                single = result.take({axis: slice(row, row + 1)})
                single.attrs["subject_axis"] = axis
                singles.append((name, single))
            elif (one := records.one_map(result, row)) is not None:
                singles.append((name, one))
            else:
                group.notes.append(f"{name} is left out: {result.read('note')[row]}")
    return singles


def _subject_axis(result: Labelled) -> str | None:
    return next((dim for dim in result.leading.dims if dim in SUBJECT_AXES), None)


def _first_axis(result: Labelled) -> str:
    dims = [dim for dim in result.leading.dims if dim != "method"]
    if not dims or len(dims) > 2 or dims[0] in PIXEL_AXES:
        raise ValueError(
            f"a result with the axes ({', '.join(dims)}) has no axis of subjects; give a list of "
            "results with one for each subject, or name that axis subject"
        )
    return dims[0]


def _axes(single: Labelled) -> tuple[list[str], str, list[str]]:
    """Return a subject's own axis of length 1 if it has one, that of its features, and the rest."""
    own = [single.attrs["subject_axis"]] if "subject_axis" in single.attrs else []
    feature = "feature" if single.kind == "hrv" else "method"
    return own, feature, [dim for dim in single.leading.dims if dim not in (*own, feature)]


def _read(single: Labelled, name: str, *last: str) -> np.ndarray:
    """Read an array as (feature, *place, *last), without keeping it in the result."""
    own, feature, places = _axes(single)
    variable = single.variable(name)
    values = variable._replace(values=np.asarray(variable.values)).over(
        [*own, feature, *places, *last]
    )
    return values[0] if own else values


def _subject(label: str, single: Labelled) -> Subject:
    _, feature, dims = _axes(single)
    values = _read(single, "value" if single.kind == "hrv" else "alpha")
    flags = _read(single, "flags") if "flags" in single else np.zeros(values.shape, np.uint32)
    coords = {
        name: each
        for name, each in single.coords.items()
        if each.dims and set(each.dims) <= set(dims)
    }
    places = Labels({dim: single.size(dim) for dim in dims}, coords)
    if single.kind == "map":
        values = regions.good_alpha(values, flags)
    subject = Subject(label, values, flags, places, list(map(str, single.read(feature))))
    if "regions" in single:
        subject.regions = np.asarray(single.variable("regions").values)
    if single.kind != "hrv":
        subject.curve = _mean_curves(single, subject)
    elif "fluctuation" in single:
        with np.errstate(divide="ignore"):
            log_f = np.log(single.read("fluctuation")[0])
        subject.curve = curves_by_scale(list(single.read("method")), single.scale, log_f)
    return subject


def curves_by_scale(
    features: Sequence[str], scales: np.ndarray, log_f: Float[np.ndarray, "feature scale"]
) -> dict[str, dict[int, float]]:
    """Return curves in the form of `Subject.curve`."""
    return {
        str(name): {int(n): float(y) for n, y in zip(scales, curve, strict=True) if np.isfinite(y)}
        for name, curve in zip(features, log_f, strict=True)
    }


def _mean_curves(single: Labelled, subject: Subject) -> dict[str, dict[int, float]]:
    """Average ln F over the places that have a value. Of a large map, only a few rows are read."""
    is_good = np.isfinite(subject.values)
    pieces = [(single, is_good)]
    if is_good[0].size > _MAX_WHOLE_CURVES and is_good.ndim > 2:
        rows = np.flatnonzero(is_good.swapaxes(0, 1).reshape(is_good.shape[1], -1).any(1))
        chosen = [each[len(each) // 2] for each in np.array_split(rows, _SAMPLED_ROWS) if len(each)]
        spans = [slice(row, row + 1) for row in chosen or [0]]
        pieces = [(single.take({subject.places.dims[0]: span}), is_good[:, span]) for span in spans]
    curves = []
    with warnings.catch_warnings(action="ignore"):  # a scale may have no value, or F may be 0
        for piece, is_used in pieces:
            log_f = np.where(
                is_used[..., None], np.log(_read(piece, "fluctuation", "scale")), np.nan
            )
            curves.append(log_f.reshape(len(log_f), -1, log_f.shape[-1]))
        joined = np.concatenate(curves, axis=1)
        mean = np.nanmean(np.where(np.isfinite(joined), joined, np.nan), axis=1)
    return curves_by_scale(subject.features, single.scale, mean)


def _share_scales(subjects: list[Subject], singles: list[Labelled]) -> dict[str, list[int]]:
    """Refit the subjects over the scales that all were fitted at, and return any such range.

    A slope depends on its scales, so groups of different lengths would otherwise seem to differ.
    """
    ranges = {}
    for method in dict.fromkeys(name for subject in subjects for name in subject.features):
        fitted = {}
        for number, (subject, single) in enumerate(zip(subjects, singles, strict=True)):
            low, high = fit.bounds(single.config.get("fit"))
            if scales := {scale for scale in subject.curve.get(method, {}) if low <= scale <= high}:
                fitted[number] = scales
        common = set.intersection(*fitted.values()) if fitted else set()
        if method.startswith(_NO_SLOPE) or all(own == common for own in fitted.values()):
            continue
        for number, own in fitted.items():
            if own != common:
                _refit(subjects[number], singles[number], method, own, common)
        ranges[method] = [min(common), max(common)]
    return ranges


def _refit(
    subject: Subject, single: Labelled, method: str, own: set[int], common: set[int]
) -> None:
    row = subject.features.index(method)
    curves = _read(single.take({"method": slice(row, row + 1)}), "fluctuation", "scale")[0]

    def slope(scales: set[int]) -> np.ndarray:
        is_used = np.isin(single.scale, list(scales))
        with np.errstate(divide="ignore"):
            log_f = np.log(curves[..., is_used], dtype=float)
        return fit.line(single.scale[is_used], np.moveaxis(log_f, -1, 0)).slope

    offset = subject.values[row] - slope(own)  # 0, or 1 if the series was not summed
    error = np.abs(offset - offset.round())
    is_plain_slope = not np.any(np.nanmedian(error) > _SLOPE_TOLERANCE)
    if 2 * len(common) < min(len(own), 6) or len(common) < 2 or not is_plain_slope:
        raise ValueError(
            f"the results of {method} were fitted at different scales, which alone makes exponents "
            "differ; compute them again with the same `scales`, or all in one call"
        )
    subject.values = subject.values.copy()
    subject.values[row] = slope(common) + offset.round()


def describe_shapes(groups: Sequence[Group]) -> str:
    """Name one subject for each shape of frame."""
    by_shape = {
        limits.shown(subject.places.shape): f"{subject.label} in {group.label}"
        for group in groups
        for subject in reversed(group.subjects)
    }
    return words.some([f"{shape} ({where})" for shape, where in by_shape.items()])
