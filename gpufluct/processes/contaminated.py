"""A process with the faults that an imperfect sensor adds."""

import dataclasses
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from gpufluct.kernels.primitives.base import pytree, static
from gpufluct.processes.base import Process
from gpufluct.processes.normal import normal
from gpufluct.processes.registry import PROCESSES

_SETTLING_SAMPLES = 128  # how long the low-pass filter runs before the series begins
_OUTLIER_SIZE = 8.0  # in standard deviations
_WARM_UP_TIME = 0.05  # the time constant, as a share of the length


@pytree
class ContaminationPlan:
    """The clean process and the faults, as `Contaminated.sample` needs them."""

    inner: Any
    """The plan of the clean process."""
    amounts: dict[str, Any]
    """The size of each fault that is present. ``tails`` has one entry per degree of freedom."""
    period: Any
    kind: type[Process] = static()
    """The class of the clean process."""
    walk: bool = static()


@dataclasses.dataclass(frozen=True)
class Contaminated(Process):
    """A process with sensor faults added, for testing how well a method copes with them.

    The faults are applied in the order of the arguments, and 0 leaves a fault out. The true α
    remains that of the clean process.

    Sizes are in standard deviations of each realization, measured after any low-pass filter. For a
    walk, ``white``, ``outliers`` and ``quantize`` use the standard deviation of its steps instead.

    Args:
        process: The clean process, as an object, a specification or a function.
        lowpass: The pole p of the filter y[t] = p·y[t − 1] + (1 − p)·x[t], from 0 to 0.95.
        tails: The degrees of freedom of heavy tails, from 1 to 30. Each sample, or each step of a
            walk, is multiplied by a random factor that turns a normal variable into Student's t.
        white: The standard deviation of added white noise.
        drift: The rise of an added straight line, from the first sample to the last.
        shift: The height of a step, at a random time in the middle half of the series.
        warmup: The initial height of a decaying exponential, whose time constant is 5% of the
            length.
        cycle: The amplitude of a sinusoid of random phase.
        period: The period of that sinusoid, in samples. It must be above 2.
        outliers: The share of samples that are moved up or down by 8 standard deviations.
        quantize: The step to which samples are rounded.

    Examples:
        >>> import gpufluct as gf
        >>> print(gf.Contaminated("fgn(0.7)", white=1))
        contaminated(process=fgn(hurst=0.7), white=1)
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
        faults = ("lowpass", "white", "drift", "shift", "warmup", "cycle", "outliers", "quantize")
        amounts = {name: getattr(self, name) for name in faults if getattr(self, name)}
        if self.tails:
            amounts["tails"] = np.ones(self.tails)
        clean_length = length + _SETTLING_SAMPLES if self.lowpass else length
        return ContaminationPlan(
            self.process.plan(clean_length), amounts, self.period, type(self.process), self.walk
        )

    @staticmethod
    def sample(key: PRNGKeyArray, plan: ContaminationPlan, length: int, dtype: np.dtype) -> Array:
        amounts = plan.amounts
        names = ["clean", "tails", "white", "shift", "cycle", "outliers"]
        keys = dict(zip(names, jax.random.split(key, len(names)), strict=True))
        if "lowpass" in amounts:
            clean = plan.kind.sample(keys["clean"], plan.inner, length + _SETTLING_SAMPLES, dtype)
            x = _low_pass(clean, amounts["lowpass"])[_SETTLING_SAMPLES:]
        else:
            x = plan.kind.sample(keys["clean"], plan.inner, length, dtype)
        spread = x.std()
        # Faults that act on single samples are sized against a walk's steps, not its range.
        local_spread = jnp.diff(x).std() if plan.walk else spread
        time = jnp.arange(length, dtype=dtype)

        def uniform(name: str, *shape: int) -> Array:
            return jax.random.uniform(keys[name], shape, dtype)

        if "tails" in amounts:
            squares = normal(keys["tails"], (len(amounts["tails"]), length), dtype) ** 2
            gain = squares.mean(0) ** -0.5
            x = jnp.cumsum(jnp.diff(x, prepend=x[:1]) * gain) if plan.walk else x * gain
        if "white" in amounts:
            x += amounts["white"] * local_spread * normal(keys["white"], (length,), dtype)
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
            is_outlier = chance < amounts["outliers"]
            x += jnp.where(is_outlier, _OUTLIER_SIZE * local_spread * jnp.sign(side - 0.5), 0)
        if "quantize" in amounts:
            step = amounts["quantize"] * local_spread
            x = jnp.round(x / step) * step
        return x


def _low_pass(x: Array, pole: Array) -> Array:
    """Return y[t] = pole·y[t − 1] + (1 − pole)·x[t], by a parallel scan over affine maps."""

    def compose(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
        return first[0] * second[0], first[1] * second[0] + second[1]

    _, filtered = jax.lax.associative_scan(compose, (jnp.full_like(x, pole), (1 - pole) * x))
    return filtered
