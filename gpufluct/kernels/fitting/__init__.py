"""Fits that turn a fluctuation curve into an exponent, a status and flags.

`exponents.py` applies the straight line of `fit.py` to every curve. Two estimators then fit the
curve again: `gpufluct.calibrated` in `calibrated.py`, and `gpufluct.infer` in `likelihood.py`,
which takes its curve from `bands.py`, its choice of bands from `band_choice.py`, its measure of fit
from `deviance.py`, and most of its flags from `anomalies.py`.
"""
