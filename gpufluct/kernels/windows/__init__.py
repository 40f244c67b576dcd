"""Polynomial fits in every window of every scale, and the sums and solvers that work on them.

Start with `tensor.py`, which defines the result, and `packing.py`, which defines its layout. The
serial kernel computes it in `prefix.py`, and the parallel kernel in `schedule.py` and `pyramid.py`.
"""
