"""One kind of series, with the answer that an estimator should give for it."""

from dataclasses import dataclass

from benchmarks.instruments.generators import Signal


@dataclass(frozen=True)
class Kind:
    name: str
    family: str
    alpha: float
    """The α at the slow end of the underlying signal, before an instrument distorted it."""
    draw: Signal
    """``draw(rng, count, length)`` gives independent series, with the shape (count, length)."""

    @property
    def has_short_memory(self) -> bool:
        return self.alpha == 0.5
