"""gpufluct status"""

import shlex

import gpufluct
from gpufluct.cli import options, terminal


def command(output: options.Pending) -> None:
    """Show how far a study or a map has come, and why any shard failed."""
    from gpufluct.jobs.slurm import submission
    from gpufluct.jobs.store import Store
    from gpufluct.reporting.table import Table

    if output.exists() and not Store.exists(output):
        result = gpufluct.load(output)
        print(f"{output} is a finished {result.kind}, made on {result.attrs['device']}.")
        return
    store = Store.load(output)
    missing = store.missing()
    rows = submission.status(store, missing)
    print(f"{store.parts - len(missing)} of {store.parts} parts of the {store.kind} are done.")
    if rows:
        terminal.print_sheet(
            Table("", dict(zip(rows[0]._fields, zip(*rows, strict=True), strict=True)))
        )
    states = {row.state for row in rows}
    is_queued = any(row.is_queued for row in rows)
    if "unknown" in states:
        print("Slurm is not on the PATH; run this on a login node to see the shards' states.")
    elif missing and ("failed" in states or not is_queued):
        print("Repeat its command, with the other shards or none: only missing parts are computed.")
    elif not is_queued:
        print(f"To finish: gpufluct merge {shlex.quote(str(output))}")
