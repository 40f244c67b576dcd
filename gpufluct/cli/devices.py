"""gpufluct devices"""

from gpufluct.cli import options, terminal


def command(device: options.Device = "auto") -> None:
    """List the devices that would be used, and check a small result on each."""
    from gpufluct.analysis import self_check
    from gpufluct.engine import devices
    from gpufluct.results.pages.sheet import Sheet

    with terminal.working(device):
        found = devices.active()
        errors = [self_check.error_on(each) for each in found]
    free = [devices.free_memory(each) for each in found]
    columns = {
        "device": [f"{each.platform}:{each.id}" for each in found],
        "kind": [each.device_kind for each in found],
        "free GB": ["" if size is None else f"{size / 1e9:.1f}" for size in free],
        "error of F": errors,
        "check": ["ok" if error < self_check.TOLERANCE else "WRONG" for error in errors],
    }
    terminal.print_sheet(Sheet("", columns))
    if "WRONG" in columns["check"]:
        raise ValueError("a device gave a wrong result; hide it with CUDA_VISIBLE_DEVICES")
