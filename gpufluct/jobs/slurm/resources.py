"""What each shard asks Slurm for."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from gpufluct.jobs.slurm import scheduler

_OURS = "array", "output", "error"
_GPU_OPTIONS = "gpus", "gpus-per-node", "gpus-per-socket", "gpus-per-task"


@dataclasses.dataclass(frozen=True)
class Resources:
    shards: int | None = None
    partition: str | None = None
    account: str | None = None
    gpus: str = "0"
    """A count, or KIND:COUNT."""
    cpus: int = 4
    memory: str | None = None
    time: str = "60"
    setup: Sequence[str] = ()
    sbatch: Sequence[str] = ()

    def __post_init__(self) -> None:
        if (self.shards is not None and self.shards < 1) or self.cpus < 1:
            raise ValueError("--shards and --cpus must be 1 or more")
        if not re.fullmatch(r"([A-Za-z0-9][\w.-]*:)?[0-9]+", self.gpus):
            raise ValueError(f"--gpus {self.gpus} must be a count, or KIND:COUNT such as a100:1")
        for value in self.memory, *self.options().values():
            if isinstance(value, str) and not value.isprintable():
                raise ValueError(f"{value!r} cannot go into a job script; keep it to one line")
        own, other = _count(self.gpus), self._gpus_of_sbatch()
        if own and other and own != _count(other):
            raise ValueError(
                f"--gpus {self.gpus} and --sbatch ask for different numbers of GPUs; give one"
            )
        self.parameters()

    @property
    def has_gpus(self) -> bool:
        return _count(self._gpus_of_sbatch() or self.gpus) > 0

    @property
    def minutes(self) -> int:
        if match := re.fullmatch(r"(\d+)|(?:(\d+)-)?(\d+):(\d\d):(\d\d)", self.time):
            plain, days, hours, minutes, seconds = map(int, match.groups("0"))
            if total := plain + (days * 24 + hours) * 60 + minutes + min(seconds, 1):
                return total
        raise ValueError(f"--time {self.time} must be minutes, HH:MM:SS or DAYS-HH:MM:SS")

    @property
    def clusters(self) -> Sequence[str | None]:
        """Those that the job may go to. ``None`` is the caller's own."""
        named = self.options().get("clusters")
        return named.split(",") if isinstance(named, str) else [None]

    def options(self) -> dict[str, str | bool]:
        """Those that go to sbatch as they are, by their long names."""
        options: dict[str, str | bool] = {"requeue": True, **scheduler.defaults()}
        for name, value in ("partition", self.partition), ("account", self.account):
            if value:
                options[name] = value
        for option in self.sbatch:
            name, equals, value = option.lstrip("-").partition("=")
            if not re.fullmatch(r"[a-z][a-z-]+", name) or name in _OURS:
                raise ValueError(
                    f"--sbatch {option}: write a long option, such as qos=high or exclusive; "
                    "array, output and error are set by gpufluct"
                )
            options["clusters" if name == "cluster" else name] = value if equals else True
        return options

    def parameters(self) -> dict[str, Any]:
        """As submitit takes them. Ours give way to an option that Slurm refuses beside them."""
        options = self.options()
        names_gpus = _count(self.gpus) > 0 and not self._gpus_of_sbatch()
        return {
            "job_name": "gpufluct",
            "gpus_per_node": self.gpus if names_gpus else None,
            "cpus_per_task": None if "cpus-per-gpu" in options else self.cpus,
            "mem": self.memory,
            "time": self.minutes,
            "signal_delay_s": min(90, self.minutes * 10),
            "setup": list(self.setup),
            "wckey": None,
            "additional_parameters": {
                name.replace("-", "_"): value for name, value in options.items()
            },
        }

    def _gpus_of_sbatch(self) -> str | None:
        options = self.options()
        for resource in str(options.get("gres", "")).split(","):
            if resource.partition(":")[0] == "gpu":
                return resource
        return next((str(options[name]) for name in _GPU_OPTIONS if name in options), None)


def _count(request: str) -> int:
    """Of a request such as 2, a100:2 or gpu:a100."""
    last = request.rpartition(":")[2]
    return int(last) if last.isdecimal() else 1
