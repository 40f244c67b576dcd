"""What is done to samples before they are measured, for arrays, records and maps alike.

The steps always come in this order:

1. ``missing``: codes for lost samples become NaN, as the input is read.
2. ``censor``: the listed samples are set aside, so that they affect none of the later steps.
3. ``log``: the logarithm is taken.
4. ``season``: the mean at each phase of a cycle is subtracted.
5. ``confounds``: shared columns are regressed out.
6. ``envelope``: the series becomes the amplitude envelope of a frequency band.
7. ``nan_policy``: the censored samples are left out, and then other gaps are handled.

`Preparation` holds what the user asked for. A `Preparer` resolves that for series of one length on
one clock, and applies steps 2 to 6 with the kernel in `gpufluct.kernels.analyses.preparation`.
"""

import dataclasses
import hashlib
from collections.abc import Mapping
from typing import Any, NamedTuple, Self, TypedDict

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Bool, Float

from gpufluct import forks
from gpufluct.engine import compiler, devices, run, tiling
from gpufluct.engine.batches import Dense, precision
from gpufluct.engine.threads import all_in_threads
from gpufluct.io.timing import Times
from gpufluct.kernels.analyses import preparation as kernel
from gpufluct.kernels.analyses.preparation import Steps
from gpufluct.kernels.primitives import choice
from gpufluct.messages import suggest
from gpufluct.preprocessing import envelopes, seasons
from gpufluct.preprocessing.clock import check_rate
from gpufluct.preprocessing.confounds import Confounds, read_censor, read_confounds

_MAX_HOST_SAMPLES = 2**21  # NumPy prepares fewer than this sooner than JAX would compile
_CALL_SAMPLES = 2**18, 2**25  # for a CPU's cache, and for a GPU
_MIN_KEPT = 8  # samples that censoring must leave


class Options(TypedDict, total=False):
    """The keywords of preparation that every analysis takes. `gpufluct.prepare` explains them."""

    by: Any
    censor: Any
    log: bool
    confounds: Any
    confound_columns: Any
    envelope: Any


class OptionsWithSeason(Options, total=False):
    """`Options`, for the functions that do not name ``season`` in their signatures."""

    season: Any


class AllOptions(OptionsWithSeason, total=False):
    """`Options`, for the functions that name none of the steps in their signatures."""

    missing: Any
    rate: float | None


@dataclasses.dataclass(frozen=True, eq=False)
class Preparation:
    """The steps that were asked for, checked and with their files read."""

    censor: np.ndarray | None = None
    """The positions of the samples to leave out, in ascending order."""
    log: bool = False
    season: Any = None
    confounds: Confounds | None = None
    envelope: tuple[float, float] | None = None

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        """Return the steps in some of the keywords of `AllOptions`."""
        known = AllOptions.__optional_keys__
        if unknown := [name for name in options if name not in known]:
            hint = suggest(unknown[0], sorted(known))
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}; {hint}")
        check_rate(options.get("rate"))
        censor, confounds, envelope = map(options.get, ("censor", "confounds", "envelope"))
        columns = options.get("confound_columns")
        if columns is not None and confounds is None:
            raise ValueError(
                "`confound_columns` chooses among the columns of `confounds`; add that"
            )
        positions = None if censor is None else read_censor(censor)
        return cls(
            censor=positions if positions is not None and len(positions) else None,
            log=bool(options.get("log")),
            season=options.get("season"),
            confounds=None if confounds is None else read_confounds(confounds, columns),
            envelope=None if envelope is None else envelopes.parse(envelope),
        )

    def __bool__(self) -> bool:
        steps = self.censor, self.season, self.confounds, self.envelope
        return self.log or any(step is not None for step in steps)

    def check_length(self, length: int) -> None:
        """Check that the censored samples and the confounds belong to series of this length."""
        if self.censor is not None and self.censor[-1] >= length:
            raise ValueError(
                f"`censor` names sample {self.censor[-1]:,}, and the series have {length:,} "
                "samples, which count from 0"
            )
        if self.confounds is not None:
            self.confounds.check_length(length)

    def for_span(self, start: int, stop: int) -> Self:
        """Return the steps for the samples from ``start`` to ``stop``, which then count from 0."""
        censor, confounds = self.censor, self.confounds
        if censor is not None:
            censor = censor[(start <= censor) & (censor < stop)] - start
        if confounds is not None:
            confounds = confounds._replace(values=confounds.values[start:stop])
        return dataclasses.replace(self, censor=censor, confounds=confounds)

    def digest(self) -> str:
        """Return a hash of the steps, by which saved work is recognised."""
        digest = hashlib.sha256(repr((self.log, str(self.season), self.envelope)).encode())
        for array in self.censor, self.confounds and self.confounds.values:
            digest.update(b"|" if array is None else array.tobytes())
        return digest.hexdigest()


class Prepared(NamedTuple):
    """Series after the steps."""

    samples: Float[np.ndarray, "*batch time"]
    is_not_positive: Bool[np.ndarray, " series"]
    """Whether a series has a sample that has no logarithm. Its samples are then all NaN."""


class Preparer:
    """The steps of a `Preparation`, ready for series of one length on one clock.

    Args:
        preparation: The steps.
        length: The length of the series.
        times: Their clock, if they have one.
        rate: Samples per second, if that is known. An envelope needs it.
        drops_censored: Whether the censored samples are cut out of the output. Otherwise they
            are NaN there, so that every sample keeps its position.
    """

    def __init__(
        self,
        preparation: Preparation,
        length: int,
        times: Times | None,
        rate: float | None,
        drops_censored: bool,
    ) -> None:
        self._preparation = preparation
        is_kept = np.ones(length, bool)
        if preparation.censor is not None:
            is_kept[preparation.censor[preparation.censor < length]] = False
            if is_kept.sum() < min(_MIN_KEPT, length):
                raise ValueError(f"`censor` leaves {is_kept.sum()} of the {length:,} samples")
        self.kept = np.flatnonzero(is_kept) if drops_censored and not is_kept.all() else None
        """The positions that the output keeps, or None if it keeps all."""
        self.length = length if self.kept is None else len(self.kept)
        """The length of the prepared series."""

        self.season = cycle = None
        if preparation.season is not None:
            self.season = seasons.resolve(preparation.season, length, times, rate)
            cycle = self.season.as_cycle()
        basis = preparation.confounds and preparation.confounds.basis(is_kept, cycle)
        self.reach = 0
        """The scale below which the envelope's filter imitates memory, or 0 without one."""
        band = None
        if preparation.envelope is not None:
            assert rate is not None
            self.reach = envelopes.reach(preparation.envelope, rate)
            band = envelopes.filter_for(preparation.envelope, rate, length)
        self._placed: dict[Any, Any] = {}  # the steps, for each device and precision
        self._steps = Steps(is_kept, cycle, basis, band)

    def check_cycles(self) -> None:
        """Raise an error if the series are too short for the season to be estimated."""
        if self.season is not None and not self.season.has_enough_cycles:
            raise ValueError(
                f"`season={self._preparation.season!r}` needs {seasons.MIN_CYCLES} whole cycles of "
                f"{self.season.samples:,.0f} samples, and the series has {len(self.season.phase):,}"
            )

    @property
    def config(self) -> dict[str, Any]:
        """What is done, as a result's ``config`` records it. Steps that are not done are absent."""
        asked, config = self._preparation, {}
        if asked.censor is not None:
            config["censor"] = asked.censor.tolist()
        if asked.log:
            config["log"] = True
        if self.season is not None:
            config |= {"season": self.season.period, "season_phase": self.season.source}
        if asked.confounds is not None:
            config["confound_columns"] = asked.confounds.names
        if asked.envelope is not None:
            config |= {"envelope": list(asked.envelope), "envelope_reach": self.reach}
        return config

    def apply(self, x: Float[np.ndarray, "*batch time"], on_device: bool = False) -> Prepared:
        """Prepare a batch, a bounded number of series at a time. The input is not modified.

        A small batch is prepared in NumPy, unless ``on_device`` is true.
        """
        series = x.reshape(-1, x.shape[-1])
        dtype = precision(x.dtype)
        is_time_first = len(series) > 1 and abs(series.strides[0]) < abs(series.strides[1])
        samples = np.empty((len(series), self.length), dtype, "F" if is_time_first else "C")
        is_not_positive = np.zeros(len(series), bool)
        if on_device or series.size > _MAX_HOST_SAMPLES:
            self._apply_on_device(series, samples, is_not_positive, is_time_first)
        else:
            has_gaps = not np.isfinite(series).all()
            arguments = series.T.astype(float), self._preparation.log, has_gaps, np.finfo(dtype).eps
            with np.errstate(all="ignore"):
                values, is_not_positive, _ = _prepare(np, self._steps, self.kept, *arguments)
            samples[:] = values.T
        if self.season is not None and not self.season.has_enough_cycles:
            samples[:] = np.nan
        return Prepared(samples.reshape(*x.shape[:-1], self.length), is_not_positive)

    def apply_to_block(
        self, block: Any, device: Any, is_time_first: bool
    ) -> tuple[jax.Array, np.ndarray]:
        """Prepare as many series as a device takes at once, and leave the samples there.

        Also returns which series have no logarithm.
        """
        dtype = precision(block.dtype)
        with run.settings(device), jax.default_matmul_precision("highest"):
            if (device, dtype) not in self._placed:
                steps = jax.tree.map(
                    lambda array: array.astype(dtype) if array.dtype.kind == "f" else array,
                    self._steps,
                )
                self._placed[device, dtype] = jax.device_put((steps, self.kept), device)
            compiled = compiler.jit(_prepare_tile, device, static=(3, 4, 5, 6))
            options = compiler.kernel_on(device), is_time_first, self._preparation.log
            arguments = *self._placed[device, dtype], block, *options
            values, is_not_positive, is_complete = compiled(*arguments, False)
            if not np.asarray(is_complete).all():
                values, is_not_positive, _ = compiled(*arguments, True)
        return values, np.asarray(is_not_positive)

    def _apply_on_device(
        self, series: np.ndarray, out: np.ndarray, is_not_positive: np.ndarray, is_time_first: bool
    ) -> None:
        forks.check()
        active = devices.active()
        budget = _CALL_SAMPLES[0 if devices.is_cpu(active[0]) else 1]
        size = min(tiling.power_of_two(budget // series.shape[1]), tiling.next_power(len(series)))
        batch = Dense(series)  # its blocks are aligned, so a CPU does not copy them again

        def call(start: int) -> None:
            device, rows = active[start // size % len(active)], slice(start, start + size)
            count = len(series[rows])
            block = batch.block(start, size, device)
            prepared, is_invalid = self.apply_to_block(block, device, is_time_first)
            values = np.asarray(prepared)
            out[rows] = (values.T if is_time_first else values)[:count]
            is_not_positive[rows] = is_invalid[:count]

        all_in_threads(call, range(0, len(series), size), devices.threads(active))


def _prepare(xp: Any, steps: Steps, kept: Any, x: Any, log: bool, has_gaps: bool, eps: Any) -> Any:
    values, *facts = kernel.apply(xp, steps, x, log, has_gaps, eps)
    return values if kept is None else values[kept], *facts


def _prepare_tile(
    steps: Steps,
    kept: Any,
    x: jax.Array,
    form: choice.Kernel,
    is_time_first: bool,
    log: bool,
    has_gaps: bool,
) -> Any:
    """Prepare a tile in the layout that the host has it in, so that the host never transposes."""
    x = x.astype(precision(x.dtype))
    tile, eps = x if is_time_first else x.T, jnp.finfo(x.dtype).eps
    with choice.using(form):
        values, *facts = _prepare(jnp, steps, kept, tile, log, has_gaps, eps)
    return values if is_time_first else values.T, *facts
