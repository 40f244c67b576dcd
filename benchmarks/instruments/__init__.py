"""Processes with a known α, as instruments and analysts deliver them, for testing `gf.infer`.

They use only NumPy and SciPy, and share no code with the generators of gpufluct.

The suite has two halves, `tuning.KINDS` and `held_out.KINDS`. All the kinds were written first,
family by family, before any had been given to `gf.infer`. Each family was then shuffled, by one
``numpy.random.default_rng(0)`` for them all, and its members were dealt alternately to the halves.

held_out.py must not be used for tuning. Its figures say how `gf.infer` does on kinds that it was
not fitted to, and they hold only while no choice in `gf.infer` rests on its kinds or its results.
"""

from benchmarks.instruments.kind import Kind
