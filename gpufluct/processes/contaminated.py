"""Any process, as an imperfect sensor records it."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from gpufluct.kernels.primitives.base import pytree, static
from gpufluct.processes.base import Process
from gpufluct.processes.normal import normal

_SETTLING = 128  # samples that the low-pass runs before the series begins
_OUTLIER = 8.0  # in standard deviations
_WARM_UP_TIME = 0.05  # of the length


@pytree
class ContaminationPlan:
    inner: Any
    amounts: dict[str, Any]
    """Those that are not 0."""
    period: Any
    kind: type[Process] = static()
    walk: bool = static()


@dataclasses.dataclass(frozen=True)
class Contaminated(Process):
    """A process with faults added, in this order. Its true α stays that of the clean one.

    Sizes are in standard deviations of each realization after any low-pass. For a walk, those of
    ``white``, ``outliers`` and ``quantize`` are in standard deviations of its steps.

    Args:
        process: Any process, or its spelling.
        lowpass: The pole of y[t] = lowpass·y[t − 1] + (1 − lowpass)·x[t].
        tails: Each sample, or each step, is scaled so that a normal one has Student's t with so
            many degrees of freedom.
        white: Added white noise.
        drift: The rise of an added line, from end to end.
        shift: The height of a step, at a random time in the middle half.
        warmup: The height of an exponential at the start, whose time constant is 5% of the length.
        cycle: The amplitude of a sinusoid of random phase, and of ``period`` samples.
        outliers: The share of samples that are moved by 8 standard deviations.
        quantize: The step to which samples are rounded.

    >>> str(Contaminated("fgn(0.7)", white=1))
    'contaminated(process=fgn(hurst=0.7), white=1)'
    """

    name: ClassVar[str] = "contaminated"
    process: Any
    lowpass: float = 0.0
    tails: int = 0
    white: float = 0.0
    drift: float = 0.0
    shift: float = 0.0
    warmup: float = 0.0
    cycle: float = 0.0
    period: float = 50.0
    outliers: float = 0.0
    quantize: float = 0.0

    def check(self) -> None:
        from gpufluct.processes import PROCESSES

        object.__setattr__(self, "process", PROCESSES.one(self.process))
        self.require(0 <= self.lowpass <= 0.95, "lowpass", "from 0 to 0.95")
        self.require(0 <= self.outliers <= 1, "outliers", "a share from 0 to 1")
        self.require(0 <= self.tails <= 30, "tails", "from 1 to 30, or 0 for none")
        self.require(self.period > 2, "period", "above 2 samples")
        for field in "white", "quantize":
            self.require(getattr(self, field) >= 0, field, "0 or more")

    @property
    def is_own(self) -> bool:
        return super().is_own or self.process.is_own

    @property
    def alpha(self) -> float:
        return self.process.alpha

    @property
    def walk(self) -> bool:
        return self.process.walk

    def plan(self, length: int) -> ContaminationPlan:
        sizes = ("lowpass", "white", "drift", "shift", "warmup", "cycle", "outliers", "quantize")
        amounts = {name: getattr(self, name) for name in sizes if getattr(self, name)}
        if self.tails:
            amounts["tails"] = np.ones(self.tails)
        drawn = length + _SETTLING if self.lowpass else length
        return ContaminationPlan(
            self.process.plan(drawn), amounts, self.period, type(self.process), self.walk
        )

    @staticmethod
    def sample(key: PRNGKeyArray, plan: ContaminationPlan, length: int, dtype: np.dtype) -> Array:
        amounts, names = plan.amounts, ["clean", "tails", "white", "shift", "cycle", "outliers"]
        keys = dict(zip(names, jax.random.split(key, len(names)), strict=True))
        if "lowpass" in amounts:
            clean = plan.kind.sample(keys["clean"], plan.inner, length + _SETTLING, dtype)
            x = _low_passed(clean, amounts["lowpass"])[_SETTLING:]
        else:
            x = plan.kind.sample(keys["clean"], plan.inner, length, dtype)
        spread = x.std()
        small = jnp.diff(x).std() if plan.walk else spread
        time = jnp.arange(length, dtype=dtype)

        def uniform(name: str, *shape: int) -> Array:
            return jax.random.uniform(keys[name], shape, dtype)

        if "tails" in amounts:
            squares = normal(keys["tails"], (len(amounts["tails"]), length), dtype) ** 2
            gain = squares.mean(0) ** -0.5
            x = jnp.cumsum(jnp.diff(x, prepend=x[:1]) * gain) if plan.walk else x * gain
        if "white" in amounts:
            x += amounts["white"] * small * normal(keys["white"], (length,), dtype)
        if "drift" in amounts:
            x += amounts["drift"] * spread * time / (length - 1)
        if "shift" in amounts:
            is_after = time / length > 0.25 + uniform("shift") / 2
            x += jnp.where(is_after, amounts["shift"] * spread, 0)
        if "warmup" in amounts:
            x += amounts["warmup"] * spread * jnp.exp(-time / (_WARM_UP_TIME * length))
        if "cycle" in amounts:
            turns = time / plan.period + uniform("cycle")
            x += amounts["cycle"] * spread * jnp.sin(2 * np.pi * turns)
        if "outliers" in amounts:
            chance, side = uniform("outliers", 2, length)
            x += jnp.where(chance < amounts["outliers"], _OUTLIER * small * jnp.sign(side - 0.5), 0)
        if "quantize" in amounts:
            step = amounts["quantize"] * small
            x = jnp.round(x / step) * step
        return x


def _low_passed(x: Array, pole: Array) -> Array:
    def chained(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
        return first[0] * second[0], first[1] * second[0] + second[1]

    return jax.lax.associative_scan(chained, (jnp.full_like(x, pole), (1 - pole) * x))[1]
