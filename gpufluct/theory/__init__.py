"""Exact results about the methods, computed without simulation.

For DFA, RDFA, CDFA, DMA, AFA and FA, the squared fluctuation of a series x is a quadratic form,
F²(N) = xᵀΓx. The matrix Γ gives a method's frequency response, and the mean and covariance of F².
This package also has the Cramér–Rao bound on H, and divergences between Gaussian processes.

Everything is computed in float64 on the CPU. N is the scale and L is the length of the series,
both in samples. Frequencies are in cycles per sample.
"""

from gpufluct.theory.bound import cramer_rao
from gpufluct.theory.divergence import jeffreys_increment, kl, kl_increment
from gpufluct.theory.frequency import band, holl, kiyono, log_spectral_distance, response
from gpufluct.theory.power import expected_power, power_covariance
from gpufluct.theory.quadratic import diagonal_sums, gamma
from gpufluct.theory.time_frequency import (
    weighting,
    weighting_distances,
    weighting_spectrum,
    wigner_ville,
)

__all__ = [
    "band",
    "cramer_rao",
    "diagonal_sums",
    "expected_power",
    "gamma",
    "holl",
    "jeffreys_increment",
    "kiyono",
    "kl",
    "kl_increment",
    "log_spectral_distance",
    "power_covariance",
    "response",
    "weighting",
    "weighting_distances",
    "weighting_spectrum",
    "wigner_ville",
]
