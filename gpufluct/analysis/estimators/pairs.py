"""Measure the detrended cross-correlation of pairs of series, and test it.

`kernels/analyses/coupling.py` has the equations and the device code. This file feeds both series
of each pair to the engine, one *call* (the series that a device receives at once) at a time. The
test compares each correlation ρ with those of copies of the same series that are shifted in time,
as `kernels/analyses/shifts.py` explains.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from gpufluct import flags as flagging
from gpufluct import progress
from gpufluct.analysis.estimators.estimation import Estimation, Prepared
from gpufluct.analysis.estimators.request import Request
from gpufluct.engine import compiler, devices, memory, run
from gpufluct.engine.batches import Batch, Padded
from gpufluct.engine.tiling import Tiling
from gpufluct.flags import Flag
from gpufluct.kernels.analyses import coupling, shifts
from gpufluct.kernels.analyses.coupling import BY_SCALE, Coupled, Residuals
from gpufluct.kernels.analyses.shifts import ChanceSums
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import cast
from gpufluct.preprocessing.inputs import Inputs
from gpufluct.status import Status

_SIGNIFICANCE = 0.05


class Paired(NamedTuple):
    """The measurements of a flat batch of pairs, with what the test and the checks need."""

    found: Coupled
    """The correlations and the exponents."""
    scores: np.ndarray | None
    """The test's t statistics, or ``None`` without the test.

    There is a column for each pair, a row for each scale, and a last row for the coupling.
    """
    lengths: np.ndarray
    """The length of each pair, not counting any samples that were omitted."""
    is_untestable: np.ndarray
    """Whether interpolating or omitting a pair's gaps could by itself look like a coupling."""
    suspicions: np.ndarray
    """The screens that x and that y failed, with the shape (2, pair)."""

    def swapped(self) -> "Paired":
        """Return the same measurements with the roles of x and y exchanged."""
        coupled = self.found._replace(alpha_x=self.found.alpha_y, alpha_y=self.found.alpha_x)
        return self._replace(found=coupled, suspicions=self.suspicions[::-1])


@dataclasses.dataclass(frozen=True)
class Pairs:
    """The cross-correlation analysis of pairs of series by one detrender."""

    estimation: Estimation
    """The estimation of a single series, with one detrender and one fit range."""
    test: bool = True
    """Whether to measure shifted copies of the series too, which `tested` needs."""

    @property
    def request(self) -> Request:
        """The detrender, its scales, and how its slope converts to α and H."""
        return self.estimation.requests[0]

    def measure(self, x: Inputs, y: Inputs) -> tuple[Coupled, np.ndarray | None, np.ndarray]:
        """Measure each series of ``x`` with its partner in ``y``, or with a single ``y``.

        Returns:
            The results of each pair, and the arrays `Paired.scores` and `Paired.suspicions`.
        """
        count = len(x.lengths)
        coupled = self._allocate(count, x.dtype)
        scores = self._allocate_scores(count, x.dtype)
        suspicions = np.zeros((2, count), np.uint8)
        x_interpolated = np.zeros(count, bool)
        y_interpolated = np.zeros(len(y.lengths), bool)
        y_batches = self.estimation.batches(y, y_interpolated)
        shared_y = next(y_batches, None) if len(y.lengths) < count else None

        with progress.if_slow("Measuring", int(x.lengths.sum())) as advance:
            for rows, batch in self.estimation.batches(x, x_interpolated):
                prepared = self.estimation.prepared(batch)
                _, y_batch = shared_y or next(y_batches)
                partner = self._reference(prepared, y_batch, batch) if shared_y else y_batch
                store = functools.partial(
                    self._measure_and_store,
                    prepared,
                    partner,
                    np.asarray(rows),
                    coupled,
                    scores,
                    suspicions,
                )
                prepared.each_call(batch, store, advance=advance)
        needs_flag = (x_interpolated | y_interpolated) & (coupled.status == Status.OK)
        coupled.flags[needs_flag] |= flagging.DTYPE(Flag.INTERPOLATED)
        return coupled, scores, suspicions

    def measure_all(self, x: np.ndarray) -> tuple[Coupled, np.ndarray | None]:
        """Measure every pair of the n rows of ``x`` at once. Pair (i, j) has the index i·n + j.

        Returns:
            The results of each pair, and the array `Paired.scores`.
        """
        count, length = x.shape
        device = devices.active()[0]
        coupled = self._allocate(count**2, x.dtype)
        scores = self._allocate_scores(count**2, x.dtype)
        needed = memory.call_bytes(x.nbytes, has_details=False)
        advice = "use fewer series, or pair them with one reference at a time"
        if scores is not None:
            needed = needed * len(shifts.OFFSETS) + scores.nbytes * len(shifts.LAGGED_PAIRS)
            advice += ", or pass `test=False`"
        memory.check(needed, f"all pairs of {count:,} series", advice)

        batch = Padded(x, np.full(count, length), length, x.dtype, padded=False)
        prepared = self.estimation.prepared(batch)
        residuals = Residuals.from_task(prepared.work.tasks[0], length)
        all_pairs = compiler.jit(coupling.all_pairs, device, static=(3,))
        with run.settings(device):
            arguments = prepared.plan.rules, cast(residuals, x.dtype), x.T
            on_device, needs_double = all_pairs(*arguments, False)
            if needs_double:
                arguments = prepared.plan.rules, cast(residuals, float), x.T.astype(float)
                on_device, _ = all_pairs(*arguments, True)
            if scores is not None:
                score = compiler.jit(coupling.all_pairs_scores, device, static=(4,))
                found = score(*arguments, on_device.rho, bool(needs_double))
                _copy_scores_into(scores, slice(None), np.asarray(found))
        _copy_into(coupled, slice(None), jax.device_get(on_device))
        return coupled, scores

    def tested(self, measured: Paired) -> tuple[np.ndarray, np.ndarray]:
        """Convert the comparison of each pair with its shifted copies to p-values.

        A pair whose coupling is not significant gets the flag ``UNCOUPLED`` in ``measured``.

        Returns:
            The two-sided p-values of ρ, with the shape (scale, pair), and of the coupling, with the
            shape (pair,). They are NaN for a pair that cannot be tested.
        """
        from scipy.special import stdtr

        assert measured.scores is not None
        p = 2 * stdtr(shifts.DEGREES_OF_FREEDOM, -measured.scores).astype(measured.scores.dtype)
        p[:, measured.is_untestable] = np.nan
        rho_p, coupling_p = p[:-1], p[-1]
        measured.found.flags[coupling_p >= _SIGNIFICANCE] |= flagging.DTYPE(Flag.UNCOUPLED)
        return rho_p, coupling_p

    def _allocate_scores(self, count: int, dtype: np.dtype) -> np.ndarray | None:
        rows = len(self.request.task.scales) + 1
        return np.full((rows, count), np.nan, dtype) if self.test else None

    def _allocate(self, count: int, dtype: np.dtype) -> Coupled:
        """Allocate the results of ``count`` pairs. Each is "too short" until it is measured."""
        scale_count = len(self.request.task.scales)
        needed = 2 * count * scale_count * (3 * dtype.itemsize + 8)
        memory.check(needed, f"the results of {count:,} pairs", "use fewer series at once")
        arrays = {name: np.full(count, np.nan, dtype) for name in Coupled._fields}
        arrays |= {name: np.full((scale_count, count), np.nan, dtype) for name in BY_SCALE}
        arrays["covariance"] = np.full((scale_count, count), np.nan)
        arrays["status"] = np.full(count, Status.TOO_SHORT, np.uint8)
        arrays["flags"] = np.zeros(count, flagging.DTYPE)
        return Coupled(**arrays)

    def _measure_and_store(
        self,
        prepared: Prepared,
        partner: "Batch | _Side",
        rows: np.ndarray,
        out: Coupled,
        scores: np.ndarray | None,
        suspicions: np.ndarray,
        call: run.Call,
    ) -> None:
        """Measure one call's series and their partners, and fill in their rows of the results."""
        x = self._side(prepared, call)
        if isinstance(partner, _Side):
            y = partner
        else:
            samples = partner.block(call.rows.start, call.tiles.series, call.device)
            y = self._side(prepared, dataclasses.replace(call, batch=partner, x=samples))

        rules = prepared.plan_on(call.device).rules
        rho = self._rho(prepared, call, x.original, y.original)
        curves = x.original.measured, y.original.measured
        coupled = call.apply(coupling.coupled, rules, *curves, rho, call.length)
        positions = rows[call.rows]
        if scores is not None:
            sums = call.apply(_begin_sums, coupled.rho, rules.inside)
            for x_index, y_index in shifts.LAGGED_PAIRS:
                x_copy, y_copy = x.copy(x_index, call.device), y.copy(y_index, call.device)
                rho = self._rho(prepared, call, x_copy, y_copy)
                shifted = x_copy.measured if x_index else None, y_copy.measured if y_index else None
                sums = call.apply(coupling.add_lag, sums, rho, rules, call.length, shifted, curves)
            _copy_scores_into(scores, positions, call.fetch(call.apply(ChanceSums.scores, sums)))
        _copy_into(out, positions, Coupled(*map(call.fetch, coupled)))
        suspicions[0, positions] = call.fetch(x.original.measured.suspicions)
        suspicions[1, positions] = call.fetch(y.original.measured.suspicions)

    def _rho(self, prepared: Prepared, call: run.Call, x: "_Copy", y: "_Copy") -> jax.Array:
        """Return ρ(N) of each series of ``x`` with its partner in ``y``."""
        if self.request.task.method.is_own:
            # A user's detrender need not be linear, so the residuals themselves are multiplied.
            dtype = call.batch.dtype
            residuals = cast(Residuals.from_task(prepared.work.tasks[0], call.batch.size), dtype)
            by_time = (side.samples if side.time_first else side.samples.T for side in (x, y))
            return call.apply(coupling.rho_of_pairs, residuals, *(a.astype(dtype) for a in by_time))
        add = compiler.jit(coupling.summed, call.device, static=(4,))
        total = add(x.samples, y.samples, x.measured, y.measured, (x.time_first, y.time_first))
        measured_sum = _measure(dataclasses.replace(call, x=total), prepared)
        return call.apply(coupling.rho_from_sum, x.measured, y.measured, measured_sum)

    def _side(self, prepared: Prepared, call: run.Call) -> "_Side":
        """Measure a call's series and, for the test, their shifted copies."""
        time_first = call.batch.time_first
        original = _Copy(call.x, _measure(call, prepared), time_first)
        if not self.test:
            return _Side(original, call.length)
        repeat = compiler.jit(_repeated, call.device, static=(3,))
        repeated = repeat(call.x, original.measured, call.length, time_first)
        side = _Side(original, call.length, repeated)
        copies = (side.samples(index, call.device) for index in range(1, len(shifts.OFFSETS)))
        curves = (_measure(dataclasses.replace(call, x=copy), prepared) for copy in copies)
        return dataclasses.replace(side, shifted_curves=tuple(curves))

    def _reference(self, prepared: Prepared, reference: Batch, partners: Batch) -> "_Side":
        """Measure once the series that a whole batch is paired with, in its size and precision."""
        device = devices.active()[0]
        length = reference.lengths[:1]
        series = reference.block(0, 1, device)[:, : length[0]]
        batch = Padded(series, length, partners.size, partners.dtype, partners.padded)
        samples = batch.block(0, 1, device)
        tiles = Tiling(1, 1, 1)
        call = run.Call(batch, slice(0, 1), samples, length.astype(np.int32), device, tiles)
        with run.settings(device):
            side = self._side(prepared, call)
        # From the host, it can go to whichever device computes a call.
        on_host = jax.device_get((side.original.measured, side.repeated, side.shifted_curves))
        measured, repeated, shifted_curves = on_host
        return _Side(
            side.original._replace(measured=measured), side.length, repeated, shifted_curves
        )


class _Copy(NamedTuple):
    """The series of one call, as they are or shifted in time, with their curves."""

    samples: Any
    measured: Measured
    time_first: bool
    """Whether the samples have the shape (time, series), as opposed to (series, time)."""


@dataclasses.dataclass(frozen=True)
class _Side:
    """The x or the y of one call's pairs, with what the test needs of its shifted copies."""

    original: _Copy
    length: np.ndarray
    repeated: Any = None
    """The result of `shifts.repeated`. Copies are cut from it as needed, which saves memory."""
    shifted_curves: tuple[Measured, ...] = ()
    """The curves of the copy at each of `shifts.OFFSETS` but the first, which is no shift."""

    def samples(self, index: int, device: devices.Device) -> jax.Array:
        """Return the samples of the copy that has this index in `shifts.OFFSETS`."""
        shift = compiler.jit(shifts.shifted, device, static=(3,))
        return shift(self.repeated, self.length, shifts.OFFSETS[index], self.original.time_first)

    def copy(self, index: int, device: devices.Device) -> _Copy:
        """Return the copy that has this index in `shifts.OFFSETS`."""
        if index == 0:
            return self.original
        measured = self.shifted_curves[index - 1]
        return _Copy(self.samples(index, device), measured, self.original.time_first)


def _repeated(x: jax.Array, measured: Measured, length: jax.Array, time_first: bool) -> jax.Array:
    _, _, unit, _ = measured.extent
    return shifts.repeated(x, unit, length, time_first)


def _begin_sums(rho: jax.Array, in_fit_ranges: jax.Array) -> ChanceSums:
    return ChanceSums.begin(rho, in_fit_ranges[0, 0])


def _measure(call: run.Call, prepared: Prepared) -> Measured:
    """Return the curves of a call's series, without fitting them."""
    return call.measure(prepared.work, lambda measured: measured)


def _copy_into(out: Coupled, positions: Any, part: Coupled) -> None:
    """Copy the results of some pairs to their positions in ``out``."""
    if isinstance(positions, np.ndarray) and np.all(np.diff(positions) == 1):
        positions = slice(positions[0], positions[-1] + 1)  # a slice is faster to assign to
    for name, array, values in zip(Coupled._fields, out, part, strict=True):
        if name in BY_SCALE:  # the device may have more or fewer rows of scales
            array[: len(values), positions] = values[: len(array)]
        else:
            array[positions] = values


def _copy_scores_into(out: np.ndarray, positions: Any, part: np.ndarray) -> None:
    """Copy the scores of some pairs to their positions in ``out``, with the coupling's row last."""
    scale_count = min(len(out), len(part)) - 1  # the device may have more or fewer rows of scales
    out[:scale_count, positions] = part[:scale_count]
    out[-1, positions] = part[-1]
