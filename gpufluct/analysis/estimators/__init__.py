"""The machinery that the public analyses share, from a batch of series to its exponents.

`settings.py` holds the user's options. `estimator.py` and `request.py` turn them into curves to
measure, and `estimation.py` measures and fits those on the device. `pairs.py` and `spectra.py` do
the same for cross-correlation and for multifractal analysis.
"""
