"""The prose of the HTML report: the summary at its top, and the methods paragraph at its end.

The result's `Kind` supplies most sentences. Those here apply to every kind.
"""

import json

import numpy as np

from gpufluct import flags
from gpufluct.io.words import counted, some
from gpufluct.reporting import paragraph, registry
from gpufluct.results import provenance, writing
from gpufluct.results.labelled import Labelled
from gpufluct.status import Status

_CHANCE_SHARE = 0.07  # about this share of clean series get a flag


def summarise(result: Labelled) -> dict[str, str]:
    """Return the text of each entry of the summary, by its heading."""
    kind = registry.lookup(result)
    measured, found = kind.findings(result)
    caveats = [*_missing_estimates(result), *_flag_counts(result)]
    if provenance.warnings(result):
        caveats.append("Reading the input gave warnings, which are listed below.")
    caveats += kind.caveats(result)
    if provenance.is_part(result):
        count = result.attrs["of_records"]
        caveats.append(f"Any tests and shares are of all {count:,} records, and not of this part.")
    return {
        "Measured": measured,
        "Found": found,
        "In doubt": " ".join(caveats) or "No check found a problem.",
        "Next": _urgent_advice(result) or kind.next_step(result),
    }


def methods_paragraph(result: Labelled) -> str:
    """Return a description of the analysis that can be copied into a paper."""
    version = json.loads(writing.attributes(result)["versions"])["gpufluct"]
    sentences = [
        *registry.lookup(result).methods(result),
        *paragraph.rr_preparation(result.config),
        f"The analysis used gpufluct {version}.",
    ]
    return " ".join(filter(None, sentences))


def _all_flags(result: Labelled) -> np.ndarray:
    names = "flags", "section_flags", "window_flags"
    arrays = [result.read(name).ravel() for name in names if name in result]
    return np.concatenate([np.zeros(0, flags.DTYPE), *arrays])


def _missing_estimates(result: Labelled) -> list[str]:
    name = next((name for name in ("status", "section_status") if name in result), None)
    if name is None:
        count = np.count_nonzero(result.note != "") if "note" in result else 0
        records = counted(count, "record")
        return [f"The tables say why values are missing in {records}."] if count else []
    status = result.read(name)[result.read(name) != Status.MASKED]
    failures = [code for code in Status if code != Status.OK and code in status]
    if not failures:
        return []
    counts = some([f"{np.sum(status == code):,} {code}" for code in failures], 6)
    return [f"Out of {counted(status.size, 'estimate')}, these could not be made: {counts}."]


def _flag_counts(result: Labelled) -> list[str]:
    raised = _all_flags(result)
    if not raised.any():
        return []
    counts = some([f"{flag} on {count:,}" for flag, count in flags.counts(raised).items()], 6)
    return [f"There are flags on {np.count_nonzero(raised):,} of {raised.size:,}: {counts}."]


def _urgent_advice(result: Labelled) -> str:
    """Return advice on a flag or a failure that is too frequent to be chance, if there is one."""
    raised = _all_flags(result)
    counts = flags.counts(raised) if raised.size else {}
    if counts and max(counts.values()) > _CHANCE_SHARE * raised.size:
        return max(counts, key=counts.__getitem__).note
    if "status" not in result:
        return ""
    if np.mean(result.read("status") == Status.MISSING) > _CHANCE_SHARE:
        return "If samples are missing only here and there, add `nan_policy='omit'`."
    if not np.any(result.read("status") == Status.OK):
        return "Check the input, starting with the note that says what was read."
    return ""
