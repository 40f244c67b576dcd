"""The resources that each shard requests from Slurm, checked and converted to sbatch's options."""

import dataclasses
import re
from collections.abc import Sequence
from typing import Any

from gpufluct.jobs.slurm import scheduler

_RESERVED_OPTIONS = "array", "output", "error"
_GPU_OPTIONS = "gpus", "gpus-per-node", "gpus-per-socket", "gpus-per-task"


@dataclasses.dataclass(frozen=True)
class Resources:
    """The Slurm arguments of `gf.submit`, which describes them."""

    shards: int | None = None
    partition: str | None = None
    account: str | None = None
    gpus: str = "0"
    cpus: int = 4
    memory: str | None = None
    time: str = "60"
    setup: Sequence[str] = ()
    sbatch: Sequence[str] = ()

    def __post_init__(self) -> None:
        if (self.shards is not None and self.shards < 1) or self.cpus < 1:
            raise ValueError("`shards` and `cpus` must be 1 or more")
        if not re.fullmatch(r"([A-Za-z0-9][\w.-]*:)?[0-9]+", self.gpus):
            raise ValueError(f"`gpus={self.gpus!r}` must be a count, or KIND:COUNT such as a100:1")
        for value in self.memory, *self.sbatch_options().values():
            if isinstance(value, str) and not value.isprintable():
                raise ValueError(f"{value!r} cannot go into a job script; keep it to one line")
        gpu_count = _gpu_count(self.gpus)
        other_request = self._gpu_request_in_sbatch()
        if gpu_count and other_request and gpu_count != _gpu_count(other_request):
            raise ValueError(
                f"`gpus={self.gpus!r}` and `sbatch` ask for different numbers of GPUs; give one"
            )
        self.submitit_parameters()  # raises an error if the time is invalid

    @property
    def has_gpus(self) -> bool:
        return _gpu_count(self._gpu_request_in_sbatch() or self.gpus) > 0

    @property
    def minutes(self) -> int:
        """The time limit, rounded up to whole minutes."""
        if match := re.fullmatch(r"(\d+)|(?:(\d+)-)?(\d+):(\d\d):(\d\d)", self.time):
            bare_minutes, days, hours, minutes, seconds = map(int, match.groups("0"))
            if total := bare_minutes + (days * 24 + hours) * 60 + minutes + min(seconds, 1):
                return total
        raise ValueError(f"`time={self.time!r}` must be minutes, HH:MM:SS or DAYS-HH:MM:SS")

    @property
    def clusters(self) -> Sequence[str | None]:
        """The clusters that the job may go to. None stands for the local one."""
        names = self.sbatch_options().get("clusters")
        return names.split(",") if isinstance(names, str) else [None]

    def sbatch_options(self) -> dict[str, str | bool]:
        """Return the options that go to sbatch unchanged, by their long names."""
        options: dict[str, str | bool] = {"requeue": True, **scheduler.default_options()}
        if self.partition:
            options["partition"] = self.partition
        if self.account:
            options["account"] = self.account
        for option in self.sbatch:
            name, equals, value = option.lstrip("-").partition("=")
            if not re.fullmatch(r"[a-z][a-z-]+", name) or name in _RESERVED_OPTIONS:
                raise ValueError(
                    f"`sbatch={option!r}` must be a long option, such as qos=high or exclusive; "
                    "array, output and error are set by gpufluct"
                )
            options["clusters" if name == "cluster" else name] = value if equals else True
        return options

    def submitit_parameters(self) -> dict[str, Any]:
        """Return the parameters for submitit's executor.

        ``gpus`` and ``cpus`` are left out if ``sbatch`` has an option that conflicts with them,
        because Slurm would refuse the pair.
        """
        options = self.sbatch_options()
        use_gpus_field = _gpu_count(self.gpus) > 0 and not self._gpu_request_in_sbatch()
        cpus = None if "cpus-per-gpu" in options else options.get("cpus-per-task", self.cpus)
        return {
            "job_name": "gpufluct",
            "gpus_per_node": self.gpus if use_gpus_field else None,
            "cpus_per_task": cpus,
            # Since Slurm 22.05, srun may otherwise bind its task to one of the job's cores.
            "srun_args": [f"--cpus-per-task={cpus}"] if cpus else [],
            "mem": self.memory,
            "time": self.minutes,
            "signal_delay_s": min(90, self.minutes * 10),
            "setup": list(self.setup),
            "wckey": None,
            "additional_parameters": {
                name.replace("-", "_"): value for name, value in options.items()
            },
        }

    def _gpu_request_in_sbatch(self) -> str | None:
        options = self.sbatch_options()
        for resource in str(options.get("gres", "")).split(","):
            if resource.partition(":")[0] == "gpu":
                return resource
        return next((str(options[name]) for name in _GPU_OPTIONS if name in options), None)


def _gpu_count(request: str) -> int:
    """Return the number of GPUs in a request such as "2", "a100:2" or "gpu:a100"."""
    count = request.rpartition(":")[2]
    return int(count) if count.isdecimal() else 1
