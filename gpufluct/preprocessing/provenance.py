"""Check a batch's samples, and write into a result what is known about where they came from.

Every analysis ends with `annotated`, so a result says the same of its input whether that was a
file or an array: flags for sentinels, the warnings, and which records could not be read.

A *sentinel* is a code for a lost sample, such as -9999. A *stray end* is a first or last value that
belongs to a header or a total. A result says what is wrong in four arrays:

- ``status`` is why a series has no estimate, and ``note`` says that in words. For a file that could
  not be read, the note is the record's *problem*.
- ``flags`` are reasons to doubt an estimate that was made.
- ``doubts`` keeps the text of the warnings that the user was given about the input.
"""

import dataclasses
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from gpufluct import messages
from gpufluct.flags import DTYPE, Flag
from gpufluct.io import words
from gpufluct.kernels.screens import Suspicion
from gpufluct.preprocessing import sample_checks
from gpufluct.preprocessing.inputs import Inputs
from gpufluct.preprocessing.records import Records
from gpufluct.preprocessing.sample_checks import Finding
from gpufluct.results.labelled import Labelled
from gpufluct.results.labels import RECORD
from gpufluct.results.variable import Variable
from gpufluct.status import Status

R = TypeVar("R", bound=Labelled)

_NOTES = {
    Status.CONSTANT: "nothing is left after detrending",
    Status.MISSING: "try `nan_policy='omit'` or `nan_policy='interpolate'`",
    Status.TOO_SHORT: "too few samples for these scales",
    Status.NOT_POSITIVE: "a sample is not positive, and has no logarithm",
}
_MAX_WARNINGS = 3
_SAMPLES_AT_ONCE = 2**18  # so that the screen's passes over them stay in the cache


def checked(
    inputs: Inputs,
    suspects: np.ndarray | None = None,
    takes_missing: bool = True,
    is_logged: bool = False,
    censored: np.ndarray | None = None,
) -> Inputs:
    """Examine the samples, warn of what is found, and return the inputs with their flags.

    Args:
        inputs: A batch. Records were searched for sentinels when they were read. They get the
            other checks here, because the options of an analysis can settle those.
        suspects: The bits of `Suspicion` that the measuring kernel gave each series. Only what
            they point to is examined. By default everything is.
        takes_missing: Whether a warning may advise ``missing``, ``censor`` and ``log``.
        is_logged: Whether the logarithm of the samples will be analysed.
        censored: The positions of samples that will be left out, and so need no check.
    """
    if inputs.is_checked:
        return inputs
    wanted = np.full(len(inputs.lengths), Suspicion.ALL, np.uint8)
    if suspects is not None:
        wanted &= suspects
    if is_logged:
        wanted &= ~np.uint8(Suspicion.GROWTH)
    if inputs.records is not None:
        wanted &= ~np.uint8(Suspicion.JUMP)
        are_intervals = [record.kind == "intervals" for record in inputs.records.items]
        wanted[are_intervals] &= ~np.uint8(Suspicion.GROWTH)
    if not wanted.any():
        return inputs

    flags = np.full(len(wanted), inputs.flags, DTYPE)
    held_runs = {}
    by_topic: dict[Hashable, list[tuple[int, Finding]]] = {}
    for row, finding in _findings(inputs, wanted, censored):
        flags[row] |= DTYPE(finding.flag)
        by_topic.setdefault(finding.topic, []).append((row, finding))
        if isinstance(finding, sample_checks.HeldRuns):
            held_runs[row] = finding.bounds

    groups = sorted(by_topic.values(), key=len, reverse=True)
    sentinels = [group for group in groups if group[0][1].flag == Flag.SENTINEL]
    others = [group for group in groups if group[0][1].flag != Flag.SENTINEL]
    shown = sentinels[:_MAX_WARNINGS] + others
    warnings = [_warning(inputs, findings, takes_missing) for findings in shown]
    for text in warnings:
        messages.warn(text)
    all_warnings = *inputs.warnings, *warnings
    return dataclasses.replace(
        inputs, flags=flags, warnings=all_warnings, is_checked=True, held_runs=held_runs
    )


def held_flags(
    inputs: Inputs, suspects: np.ndarray, censored: np.ndarray | None = None
) -> np.ndarray:
    """Return `Flag.HELD` for each series that has a long run of one value, without a warning.

    ``suspects`` and ``censored`` are as in `checked`. The result has the shape of the batch.
    """
    flags = np.zeros(len(suspects), DTYPE)
    for row, _ in _findings(inputs, suspects & np.uint8(Suspicion.RUN), censored):
        flags[row] = Flag.HELD
    return flags.reshape(inputs.shape)


def annotated(
    result: R, inputs: Inputs, dims: Sequence[str] | None = None, flags: np.ndarray | None = None
) -> R:
    """Return a result with the flags and the warnings of its inputs, and their sources.

    Args:
        result: A result whose ``status`` and ``flags`` have the batch's axes, among others.
        inputs: The batch, after `checked`.
        dims: The result's names for the batch's axes, if they are not the batch's own.
        flags: Flags to use in place of the batch's, which broadcast against the result's.
    """
    records = inputs.records
    if records is None and not (
        inputs.warnings or inputs.missing or inputs.steps or np.any(inputs.flags)
    ):
        return result
    dims = inputs.labels.dims if dims is None else tuple(dims)
    plain, result_dims = result.plain(), result.variable("status").dims

    def spread(values: np.ndarray) -> np.ndarray:
        by_series = np.broadcast_to(values, len(inputs.lengths)).reshape(inputs.shape)
        return Variable(dims, by_series).over(result_dims)

    status = result.read("status")
    if inputs.is_not_positive is not None:
        status = np.where(spread(inputs.is_not_positive), np.uint8(Status.NOT_POSITIVE), status)
        plain.add(result_dims, status=status)
    plain.config |= inputs.steps
    if flags is None:
        flags = spread(np.asarray(inputs.flags, DTYPE))
    plain.add(result_dims, flags=result.read("flags") | np.where(status == Status.OK, flags, 0))
    if inputs.missing:
        plain.config["missing"] = list(inputs.missing)
    in_sources: set[str] = set()
    if records is not None:
        notes = result.read("note") if "note" in result else None
        problems = spread(np.array(records.problems, object))
        plain.add(result_dims, **status_and_notes(status, problems, notes))
        if dims == (RECORD,) and result.read(RECORD).tolist() == records.names:
            add_sources(plain, records)
            in_sources = set(records.warnings)
    known = plain.attrs.get("doubts", "").splitlines()
    others = [text for text in inputs.warnings if text not in in_sources]
    if warnings := list(dict.fromkeys([*known, *others])):
        plain.attrs["doubts"] = "\n".join(warnings)
    return result.like(plain)


def status_and_notes(
    status: np.ndarray, problems: np.ndarray, notes: np.ndarray | None = None
) -> dict[str, np.ndarray]:
    """Return a result's arrays ``status`` and ``note``, with unreadable records marked as such.

    Args:
        status: The status that the analysis gave.
        problems: Why each record could not be read, or an empty string. It must broadcast.
        notes: The notes so far. By default they explain each status.
    """
    if notes is None:
        notes = np.array([_NOTES.get(member, "") for member in Status], object)[status]
    is_unreadable = problems != ""
    return {
        "status": np.where(is_unreadable, np.uint8(Status.UNREADABLE), status),
        "note": np.where(is_unreadable, problems, notes),
    }


def add_sources(result: Labelled, records: Records) -> None:
    """Add to a result, along its ``record`` axis, what was read and the warnings about it."""
    if any(records.descriptions):
        result.add(RECORD, source=np.array(records.descriptions, object))
    if records.warnings:
        warnings = [". ".join(record.warnings) for record in records.items]
        result.add(RECORD, doubts=np.array(warnings, object))
    if records.missing:
        result.config["missing"] = records.missing
    if records.has_beats:
        low, high, jump = records.limits
        result.config |= {"clean": bool(records.are_cleaned.any())}
        result.config |= {"rr_limits": [low, high], "rr_jump": jump}
        result.attrs["beats"] = _describe_beats(records)
        if "implausible" not in result and "section_implausible" not in result:
            result.add(RECORD, implausible=records.implausible)


def by_record(result: Labelled, names: Iterable[str], *axes: str) -> dict[str, np.ndarray]:
    """Return those of the named arrays that a result has, with the axes (record, method, ...)."""
    present = filter(result.__contains__, names)
    return {name: result.read(name, [RECORD, "method", *axes]) for name in present}


def _findings(
    inputs: Inputs, wanted: np.ndarray, censored: np.ndarray | None = None
) -> Iterator[tuple[int, Finding]]:
    """Yield what the ``wanted`` checks find, each with the position of its series."""
    for rows, batch in _small_batches(inputs, wanted > 0):
        if censored is not None:
            batch = batch.astype(np.result_type(batch, np.float32))
            batch[:, censored[censored < batch.shape[1]]] = np.nan
        for index, finding in sample_checks.examine_batch(batch, wanted[rows]):
            yield int(rows[index]), finding


def _small_batches(
    inputs: Inputs, is_wanted: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the positions of some wanted series, and their samples of shape (series, time)."""
    for rows, block in inputs.blocks(wanted=is_wanted):
        rows = np.asarray(rows)
        in_block = np.flatnonzero(is_wanted[rows] & (block.lengths > 0))
        if block.is_ragged:
            series = block.series
            yield from ((rows[k : k + 1], series[k][None]) for k in in_block.tolist())
            continue
        samples = block.array[None]  # so that a single series has an index too
        step = max(_SAMPLES_AT_ONCE // max(block.longest, 1), 1)
        for start in range(0, len(in_block), step):
            some = in_block[start : start + step]
            yield rows[some], samples[np.unravel_index(some, samples.shape[:-1])]


def _warning(inputs: Inputs, findings: list[tuple[int, Finding]], takes_missing: bool) -> str:
    row, finding = findings[0]
    if inputs.records is not None:
        name = inputs.records.names[row]
    else:
        name = f"series {inputs.names([row])[0]}" if inputs.shape else "the series"
    if len(findings) > 1:
        name += f" (like {words.counted(len(findings) - 1, 'other')})"
    return finding.warning(name, takes_missing)


def _describe_beats(records: Records) -> str:
    counts = records.implausible
    kept = sum(len(record.values) for record in records.items if record.kind == "intervals")
    total = kept + counts[records.are_cleaned].sum()
    line = f"Implausible intervals: {counts.sum():,} of {total:,} ({records.limits})."
    if not counts.any():
        return line
    if records.are_cleaned.all():
        fate = "`clean=True` removed them"
    else:
        fate = "They are kept; `clean=True` removes them"
    return f"{line} {fate}, and `rr_limits` and `rr_jump` set the limits."
