"""Compare two groups of subjects pixel by pixel, channel by channel, or region by region."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpufluct import flags as flagging
from gpufluct import messages
from gpufluct.engine import devices
from gpufluct.flags import DTYPE
from gpufluct.io import words
from gpufluct.recordings import pairing
from gpufluct.recordings.differences import compare_values
from gpufluct.recordings.measured import Group, Subject, curves_by_scale, describe_shapes
from gpufluct.recordings.subjects import Members
from gpufluct.results import regions
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import RECORD, Labels

_CHANCE_SHARE = 0.07  # about this share of clean series get a flag
_OWN_NAMES = RECORD, "feature", "group", "label", "value", "difference", "count", "t", "p"


class Design(NamedTuple):
    """How the groups are tested. The fields are the arguments of `gpufluct.compare`."""

    paired: bool
    permutations: int | None
    seed: int


def by_subject(flat: Labelled, members: Mapping[str, Members]) -> list[Group]:
    """Arrange a comparison's series, which are all the groups' one after another, by subject."""
    with_channels = [each.channels is not None for each in members.values()]
    if any(with_channels) and not all(with_channels):
        raise ValueError("one group has several channels for each subject, and the other has one")
    listed = (name for each in members.values() for name in each.channels or [] if name is not None)
    channels = list(dict.fromkeys(listed))
    places = Labels.listed(channels, "channel") if channels else Labels({})
    features = flat.feature.tolist()
    log_f = np.full((*flat.value.shape, 0), np.nan)
    if "fluctuation" in flat:
        log_f = np.log(np.where(flat.fluctuation > 0, flat.fluctuation, np.nan))

    def subject(label: str, rows: list[int], columns: list[int]) -> Subject:
        values = np.full((len(features), max(len(channels), 1)), np.nan)
        flags = np.zeros(values.shape, DTYPE)
        values[:, columns], flags[:, columns] = flat.value[rows].T, flat.flags[rows].T
        shape = len(features), *places.shape
        with np.errstate(invalid="ignore"):
            mean = np.nansum(log_f[rows], 0) / np.isfinite(log_f[rows]).sum(0)
        curve = curves_by_scale(features, flat.scale, mean) if "scale" in flat else {}
        return Subject(label, values.reshape(shape), flags.reshape(shape), places, features, curve)

    groups, start = [], 0
    for label, own in members.items():
        group = Group(label, [])
        positions: dict[Any, list[int]] = {}
        for k, name in enumerate(own.subjects):
            positions.setdefault(name if channels else k, []).append(k)
        for ks in positions.values():
            name, rows = own.subjects[ks[0]], [start + k for k in ks]
            group.labels.append(name)
            if np.isnan(flat.value[rows]).all():
                group.notes.append(f"{name} is left out: {flat.note[rows[0]]}")
                continue
            columns = [channels.index(own.channels[k]) for k in ks] if own.channels else [0]
            if len(set(columns)) < len(columns):
                raise ValueError(f"{name} has a channel twice; give each subject its own label")
            group.subjects.append(subject(name, rows, columns))
        groups.append(group)
        start += len(own.subjects)
    return groups


def contrast(groups: Sequence[Group], design: Design, config: Mapping[str, Any]) -> Labelled:
    """Return the result of comparing two groups, which `gpufluct.compare` describes."""
    if len(groups) != 2:
        raise ValueError(
            f"pairs, channels and maps are compared in two groups, not {len(groups)}; compare two "
            "at a time"
        )
    notes = [f"In {group.label}, {note}" for group in groups for note in group.notes]
    first, second = _matched(groups, notes) if design.paired else _independent(groups, notes)
    if min(len(first), len(second)) < 2:
        raise ValueError(
            f"a comparison needs at least two subjects in each group, and has {len(first)} and "
            f"{len(second)}; pixels and channels are no subjects, so give a recording of each"
        )
    subjects = [*first, *second]
    features = [name for name in first[0].features if all(name in s.features for s in subjects)]
    if not features:
        raise ValueError("the groups have no method in common; analyse them with the same one")

    config = {**config, **design._asdict()}
    result = Labelled("contrast", config, device=devices.describe())
    result.add_axis(RECORD, [subject.label for subject in subjects])
    result.add_axis("group", [group.label for group in groups])
    result.add_axis("feature", features)
    in_group = np.repeat(result.group, [len(first), len(second)])

    def stacked(name: str) -> list[np.ndarray]:
        return [getattr(s, name)[[s.features.index(each) for each in features]] for s in subjects]

    add_tests = functools.partial(_add_tests, result, len(first), design)
    has_regions = all(subject.regions is not None for subject in subjects)
    if _are_aligned(groups, subjects, has_regions, notes):
        places = first[0].places.avoiding(_OWN_NAMES)
        result.add_labels(places)
        add_tests("", places.dims, np.stack(stacked("values")), np.stack(stacked("flags")))
    if has_regions:
        images = [np.asarray(subject.regions) for subject in subjects]
        labels = np.unique(np.concatenate([np.unique(image[image != 0]) for image in images]))
        result.add_axis("region", labels)
        pairs = zip(stacked("values"), images, strict=True)
        means = np.stack([regions.summarise(values, image, labels)[1] for values, image in pairs])
        add_tests("region_", ["region"], means)
        if "difference" not in result:  # the regions are then all that is compared
            own = [name for name in result.arrays if name.startswith("region_")]
            result.arrays |= {name.removeprefix("region_"): result.arrays[name] for name in own}
    result.add(RECORD, label=in_group)
    _add_curves(result, subjects)
    _note_flags(stacked("flags"), stacked("values"), len(first), result.group, notes)
    for note in notes:
        messages.warn(note)
    result.attrs["remarks"] = "\n".join(notes)
    return result


def _matched(groups: Sequence[Group], notes: list[str]) -> tuple[list[Subject], list[Subject]]:
    # Subjects without values are matched too, so that positions and names keep their meaning.
    labels = [group.labels for group in groups]
    matched = zip(*pairing.match(labels[0], labels[1], "`paired=True`"), strict=True)
    by_label = [{subject.label: subject for subject in group.subjects} for group in groups]
    candidates = [
        (by_label[0].get(labels[0][i]), by_label[1].get(labels[1][j])) for i, j in matched
    ]
    pairs = [(one, other) for one, other in candidates if one and other]
    first, second = [one for one, _ in pairs], [other for _, other in pairs]
    for group, used in zip(groups, (first, second), strict=True):
        partnered = {subject.label for subject in used}
        if alone := [each.label for each in group.subjects if each.label not in partnered]:
            notes.append(
                f"In {group.label}, these have no partner and are left out: {', '.join(alone)}"
            )
    return first, second


def _independent(groups: Sequence[Group], notes: list[str]) -> tuple[list[Subject], list[Subject]]:
    first, second = (group.subjects for group in groups)
    labels = [subject.label for subject in first]
    in_both = [subject.label for subject in second if subject.label in labels]
    if in_both and not all(label.isdecimal() for label in in_both):
        notes.append(
            f"Both groups have {words.some(in_both)}; if those are the same subjects, add "
            "`paired=True`"
        )
    return first, second


def _are_aligned(
    groups: Sequence[Group], subjects: list[Subject], has_regions: bool, notes: list[str]
) -> bool:
    """Return whether a place is the same in every subject. If not, only regions can be compared."""
    first, *others = subjects
    if any(each.places.shape != first.places.shape for each in others):
        problem = f"the frames differ in shape: {describe_shapes(groups)}"
    elif not all(_have_same_labels(first.places, each.places) for each in others):
        problem = "the frames differ in their axes or coordinates"
    elif has_regions and not all(np.array_equal(first.regions, each.regions) for each in others):  # type: ignore[arg-type]
        problem = "each recording has its own regions"
    else:
        return True
    if not has_regions:
        raise ValueError(
            f"{problem}; bring them onto one grid, or map each with `regions` and compare those"
        )
    notes.append(f"Only the regions are compared, because {problem}")
    return False


def _have_same_labels(first: Labels, second: Labels) -> bool:
    return first.dims == second.dims and all(
        np.array_equal(first.coords[dim].values, second.coords[dim].values)
        for dim in first.dims
        if dim in first.coords and dim in second.coords
    )


def _add_tests(
    result: Labelled,
    first_count: int,
    design: Design,
    prefix: str,
    places: Sequence[str],
    values: np.ndarray,
    flags: np.ndarray | None = None,
) -> None:
    """Add the tests of values with the shape (subject, feature, *place), as one family."""
    first, second = np.split(values, [first_count])
    differences, result.attrs[f"{prefix}permutations"] = compare_values(first, second, *design)
    result.attrs.setdefault("permutations", result.attrs[f"{prefix}permutations"])
    by_group = [np.isfinite(first), np.isfinite(second)]
    if design.paired:
        by_group = [by_group[0] & by_group[1]] * 2
    count = np.stack([is_used.sum(0) for is_used in by_group], -1)
    totals = [
        each.sum(0, float, where=used) for each, used in zip((first, second), by_group, strict=True)
    ]
    with np.errstate(invalid="ignore"):
        mean = np.stack(totals, -1) / count

    def add(dims: Sequence[str], **arrays: np.ndarray) -> None:
        result.add(dims, **{prefix + name: array for name, array in arrays.items()})

    dims = "feature", *places
    add(dims, **differences._asdict())
    add((*dims, "group"), mean=mean, count=count)
    add((RECORD, *dims), value=values)
    if flags is not None:
        add(dims, flagged=np.count_nonzero(flags, 0))


def _add_curves(result: Labelled, subjects: list[Subject]) -> None:
    methods = list(
        dict.fromkeys(name for s in subjects for name, curve in s.curve.items() if curve)
    )
    scales = sorted({scale for s in subjects for curve in s.curve.values() for scale in curve})
    if methods:
        result.add_axis("method", methods)
        result.add_axis("scale", scales)
        log_f = [
            [
                [subject.curve.get(name, {}).get(scale, np.nan) for scale in scales]
                for name in methods
            ]
            for subject in subjects
        ]
        result.add("record method scale", log_f_mean=np.array(log_f))


def _note_flags(
    flags: list[np.ndarray],
    values: list[np.ndarray],
    first_count: int,
    groups: Sequence[str],
    notes: list[str],
) -> None:
    """Say how much of each group has each flag that could itself make a difference."""
    spans = slice(first_count), slice(first_count, None)
    for group, span in zip(groups, spans, strict=True):
        own = np.concatenate([each[each != 0] for each in flags[span]])
        total = sum(each.size for each in flags[span])
        for flag, count in flagging.counts(own).items() if own.size else ():
            is_left_out = flag & regions.SPOILED and any(
                np.isnan(value[each & flag.value > 0]).all() and (each & flag.value).any()
                for value, each in zip(values[span], flags[span], strict=True)
            )
            if is_left_out or count > _CHANCE_SHARE * total:
                fate = ", which are left out" if is_left_out else ""
                notes.append(
                    f"In {group}, {count:,} of {total:,} values have the flag {str(flag)!r}{fate}. "
                    f"{flag.note}"
                )
