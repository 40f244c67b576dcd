"""The JAX code that runs on a device, from which the methods and analyses are built.

Each level imports only from those below it:

- `analyses/`: cross-correlation, multifractal moments and images.
- `fitting/`: from a fluctuation curve F(N) to an exponent, a status and flags.
- `measure.py` and `program.py`: the curves of several methods, with shared work done once.
- `windows/` and `scales.py`: polynomial fits in windows, and the choice of window sizes.
- `method.py`: the base classes of all methods.
- `primitives/`: array operations, loops and plans.

Start with `primitives/base.py`, which defines the terms *tile*, *plan* and *view*.
"""
