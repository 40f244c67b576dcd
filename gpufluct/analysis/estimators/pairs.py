"""Measure the detrended cross-correlation of pairs of series, and test it.

`kernels/analyses/coupling.py` has the equations and the device code. This file feeds both series
of each pair to the engine, one *call* (the series that a device receives at once) at a time. The
test compares each correlation ρ with those of simulated independent series.
"""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np

from gpufluct import flags as flagging
from gpufluct import progress
from gpufluct.analysis.estimators import power_laws
from gpufluct.analysis.estimators.estimation import Estimation, Prepared
from gpufluct.analysis.estimators.request import Request
from gpufluct.engine import compiler, devices, memory, run
from gpufluct.engine.batches import Batch, Padded
from gpufluct.engine.generated import Generated
from gpufluct.engine.threads import once
from gpufluct.engine.tiling import Tiling
from gpufluct.flags import Flag
from gpufluct.kernels.analyses import coupling
from gpufluct.kernels.analyses.coupling import BY_SCALE, Coupled, Residuals
from gpufluct.kernels.measure import Measured
from gpufluct.kernels.primitives.base import cast
from gpufluct.preprocessing.inputs import Inputs, gather
from gpufluct.processes import FBM, FGN, Process
from gpufluct.status import Status

_ALPHA_STEP = 0.1  # exponents are rounded to this, so that pairs can share a simulation
_MAX_ALPHA_STEPS = 20
_HURST_LIMITS = 0.02, 0.98
_MIN_SIMULATED_PAIRS = 200
_MAX_SIMULATED_PAIRS = 4096
_SIMULATED_SAMPLES = 2**23  # in all the x (or y) together; this sets the number within those limits
_MAX_EXACT_LENGTHS = 4  # with more distinct lengths than this, they are rounded for the simulation
_SIGNIFICANCE = 0.05


class Paired(NamedTuple):
    """The measurements of a flat batch of pairs, with what the test and the checks need."""

    found: Coupled
    """The correlations and the exponents."""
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

    @property
    def request(self) -> Request:
        """The detrender, its scales, and how its slope converts to α and H."""
        return self.estimation.requests[0]

    def measure(self, x: Inputs, y: Inputs) -> tuple[Coupled, np.ndarray]:
        """Measure each series of ``x`` with its partner in ``y``, or with a single ``y``.

        Returns:
            The results of each pair, and the array that `Paired.suspicions` describes.
        """
        count = len(x.lengths)
        coupled = self._allocate(count, x.dtype)
        suspicions = np.zeros((2, count), np.uint8)
        x_interpolated = np.zeros(count, bool)
        y_interpolated = np.zeros(len(y.lengths), bool)
        y_batches = self.estimation.batches(y, y_interpolated)
        shared_y = next(y_batches, None) if len(y.lengths) < count else None

        with progress.if_slow("Measuring", int(x.lengths.sum())) as advance:
            for rows, batch in self.estimation.batches(x, x_interpolated):
                prepared = self.estimation.prepared(batch)
                _, y_batch = shared_y or next(y_batches)
                partner = _Reference.from_batch(prepared, y_batch, batch) if shared_y else y_batch
                store = functools.partial(
                    self._measure_and_store,
                    prepared,
                    partner,
                    np.asarray(rows),
                    coupled,
                    suspicions,
                )
                prepared.each_call(batch, store, advance=advance)
        needs_flag = (x_interpolated | y_interpolated) & (coupled.status == Status.OK)
        coupled.flags[needs_flag] |= flagging.DTYPE(Flag.INTERPOLATED)
        return coupled, suspicions

    def measure_all(self, x: np.ndarray) -> Coupled:
        """Measure every pair of the n rows of ``x`` at once. Pair (i, j) has the index i·n + j."""
        count, length = x.shape
        device = devices.active()[0]
        coupled = self._allocate(count**2, x.dtype)
        needed = memory.call_bytes(x.nbytes, has_details=False)
        advice = "use fewer series, or pair them with one reference at a time"
        memory.check(needed, f"all pairs of {count:,} series", advice)

        batch = Padded(x, np.full(count, length), length, x.dtype, padded=False)
        prepared = self.estimation.prepared(batch)
        residuals = Residuals.from_task(prepared.work.tasks[0], length)
        all_pairs = compiler.jit(coupling.all_pairs, device, static=(3,))
        rules = prepared.plan.rules
        with run.settings(device):
            on_device, needs_double = all_pairs(rules, cast(residuals, x.dtype), x.T, False)
            if needs_double:
                on_device, _ = all_pairs(rules, cast(residuals, float), x.T.astype(float), True)
        _copy_into(coupled, slice(None), jax.device_get(on_device))
        return coupled

    def tested(self, measured: Paired) -> tuple[np.ndarray, np.ndarray]:
        """Test each pair's correlation against independent series.

        Independent fGn or fBm, with each series' α and length, give the spread of artanh ρ, which
        is taken to be normal. A pair whose coupling is not significant gets the flag ``UNCOUPLED``
        in ``measured``.

        Returns:
            The two-sided p-values of ρ, with the shape (scale, pair), and of the coupling, with the
            shape (pair,). They are NaN for a pair that cannot be tested.
        """
        from scipy.special import erfc

        coupled = measured.found
        observed = np.vstack([coupled.rho, coupled.coupling])
        spread = self._spread_by_chance(measured, observed.dtype)
        p = erfc(np.abs(_fisher_z(observed)) / spread / np.sqrt(2, dtype=observed.dtype))
        rho_p, coupling_p = p[:-1], p[-1]
        coupled.flags[coupling_p >= _SIGNIFICANCE] |= flagging.DTYPE(Flag.UNCOUPLED)
        return rho_p, coupling_p

    def _spread_by_chance(self, measured: Paired, dtype: np.dtype) -> np.ndarray:
        """Return the RMS of artanh ρ for independent series like each pair's.

        The array has a column for each pair, a row for each scale, and a last row for the coupling.
        """
        coupled = measured.found
        low, high = self.estimation.fits[0]
        scales = np.array(self.request.task.scales)
        is_fitted = np.isfinite(coupled.rho) & ((low <= scales) & (scales <= high))[:, None]
        testable = np.flatnonzero(np.isfinite(coupled.coupling) & ~measured.is_untestable)

        # Pairs form a group if they agree in length, in both exponents and in the fitted scales.
        lengths = measured.lengths
        if len(np.unique(lengths[testable])) > _MAX_EXACT_LENGTHS:
            lengths = power_laws.round_lengths_up(np.maximum(lengths, 1))
        alphas = [coupled.alpha_x[testable], coupled.alpha_y[testable]]
        alpha_steps = np.sort(np.round(alphas / np.array(_ALPHA_STEP)), 0).clip(0, _MAX_ALPHA_STEPS)
        keys = np.vstack([lengths[testable], alpha_steps, is_fitted.sum(0)[testable]]).astype(int)
        key_shape = keys.max(1, initial=0) + 1
        flat_keys = np.ravel_multi_index(tuple(keys), key_shape)
        groups, group_of_pair = np.unique(flat_keys, return_inverse=True)

        spread = np.full((len(scales) + 1, len(lengths)), np.nan, dtype)
        with progress.if_slow("Simulating", len(groups)) as advance:
            for group, flat_key in enumerate(groups):
                length, x_steps, y_steps, _ = map(int, np.unravel_index(flat_key, key_shape))
                members = testable[group_of_pair == group]
                rho = _independent_rho(self, x_steps, y_steps, length)
                by_chance = np.vstack([rho, rho[is_fitted[:, members[0]]].mean(0)])
                mean_square = np.mean(_fisher_z(by_chance) ** 2, axis=1, keepdims=True)
                spread[:, members] = np.sqrt(mean_square)
                advance(1)
        return spread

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
        partner: "Batch | _Reference",
        rows: np.ndarray,
        out: Coupled,
        suspicions: np.ndarray,
        call: run.Call,
    ) -> None:
        """Measure one call's series and their partners, and fill ``out`` and ``suspicions``."""
        measured_x = _measure(call, prepared)
        if isinstance(partner, _Reference):
            y = partner.samples
            measured_y = partner.measured
        else:
            y = partner.block(call.rows.start, call.tiles.series, call.device)
            measured_y = _measure(dataclasses.replace(call, batch=partner, x=y), prepared)

        if self.request.task.method.is_own:
            # A user's detrender need not be linear, so the residuals themselves are multiplied.
            dtype = call.batch.dtype
            residuals = cast(Residuals.from_task(prepared.work.tasks[0], call.batch.size), dtype)
            x_by_time = np.asarray(call.x if call.batch.time_first else call.x.T, dtype)
            y_by_time = np.asarray(y if partner.time_first else y.T, dtype)
            rho = call.apply(coupling.rho_of_pairs, residuals, x_by_time, y_by_time)
        else:
            add = compiler.jit(coupling.summed, call.device, static=(4,))
            time_first = call.batch.time_first, partner.time_first
            total = add(call.x, y, measured_x, measured_y, time_first)
            measured_sum = _measure(dataclasses.replace(call, x=total), prepared)
            rho = call.apply(coupling.rho_from_sum, measured_x, measured_y, measured_sum)

        rules = prepared.plan_on(call.device).rules
        coupled = call.apply(coupling.coupled, rules, measured_x, measured_y, rho, call.length)
        positions = rows[call.rows]
        _copy_into(out, positions, Coupled(*map(call.fetch, coupled)))
        suspicions[0, positions] = call.fetch(measured_x.suspicions)
        suspicions[1, positions] = call.fetch(measured_y.suspicions)


@dataclasses.dataclass(frozen=True)
class _Reference:
    """A single series that is paired with a whole batch, and so is measured only once."""

    samples: np.ndarray
    measured: Measured
    time_first = False

    @classmethod
    def from_batch(cls, prepared: Prepared, reference: Batch, partners: Batch) -> "_Reference":
        """Measure the one series of ``reference``, in the size and precision of its partners."""
        device = devices.active()[0]
        length = reference.lengths[:1]
        series = reference.block(0, 1, device)[:, : length[0]]
        batch = Padded(series, length, partners.size, partners.dtype, partners.padded)
        samples = batch.block(0, 1, device)
        tiles = Tiling(1, 1, 1)
        call = run.Call(batch, slice(0, 1), samples, length.astype(np.int32), device, tiles)
        with run.settings(device):
            return cls(samples, jax.device_get(_measure(call, prepared)))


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


def _fisher_z(rho: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.arctanh(rho)


@once(128)
def _independent_rho(pairs: Pairs, x_steps: int, y_steps: int, length: int) -> np.ndarray:
    """Simulate pairs of independent series, and return their ρ with the shape (scale, pair).

    The exponents α of the two series are given in multiples of `_ALPHA_STEP`.
    """

    def simulate(alpha_steps: int, realizations: range, stream: str) -> Inputs:
        process = _power_law(alpha_steps * _ALPHA_STEP)
        return gather(Generated(process, length, 0, realizations, np.dtype("f4"), stream).array())

    at_once = min(max(_SIMULATED_SAMPLES // length, 1), _MAX_SIMULATED_PAIRS)
    realizations = range(max(at_once, _MIN_SIMULATED_PAIRS))
    rho = []
    with progress.if_slow("Simulating", len(realizations)) as advance:
        for start in realizations[::at_once]:
            group = realizations[start : start + at_once]
            x = simulate(x_steps, group, "dcca x")
            y = simulate(y_steps, group, "dcca y")
            coupled, _ = pairs.measure(x, y)
            rho.append(coupled.rho)
            advance(len(group))
    return np.concatenate(rho, axis=1)


def _power_law(alpha: float) -> Process:
    """Return the fGn or the fBm whose exponent is nearest to α."""
    if alpha > 1:
        return FBM(float(np.clip(alpha - 1, *_HURST_LIMITS)))
    return FGN(float(np.clip(alpha, *_HURST_LIMITS)))
