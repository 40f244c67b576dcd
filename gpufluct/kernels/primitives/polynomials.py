"""Polynomials that are orthonormal on the samples of a window (Gram polynomials).

They obey t·P_k = β_{k+1}·P_{k+1} + β_k·P_{k−1}, with t counted from the window's middle. A window
of n samples has n of them; those of higher degree are zero here, so that short and empty windows
need no case of their own.

A polynomial is the list of its coefficients, by degree. Sizes are floating-point arrays, of NumPy
in a plan and of JAX on the device.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike


def _beta(degree: int, size: Any) -> Any:
    xp = size.__array_namespace__()
    spread = xp.maximum((size - degree) * (size + degree), 0)
    return degree / 2 * xp.sqrt(spread / (4 * degree**2 - 1))


def divide(a: Any, b: Any) -> Any:
    """``a / b``, and 0 where ``b`` is not positive."""
    return a / b.__array_namespace__().where(b > 0, b, np.inf)


def times_time(polynomial: Sequence[Any], size: Any) -> list[Any]:
    """t·p(t), which is one degree higher."""
    product: list[Any] = [0] * (len(polynomial) + 1)
    for degree, coefficient in enumerate(polynomial):
        product[degree + 1] += _beta(degree + 1, size) * coefficient
        if degree:
            product[degree - 1] += _beta(degree, size) * coefficient
    return product


def on_part(order: int, size: Any, offset: Any, part: Any) -> list[list[Any]]:
    """A window's polynomials, written in those of its ``part`` samples from ``offset`` on."""
    shift = offset + (part - size) / 2
    found = [[divide(part, size) ** 0.5]]
    for degree in range(order):
        raised = times_time(found[degree], part)
        for k, coefficient in enumerate(found[degree]):
            raised[k] += shift * coefficient
        for k, coefficient in enumerate(found[degree - 1] if degree else []):
            raised[k] -= _beta(degree, size) * coefficient
        found.append([divide(coefficient, _beta(degree + 1, size)) for coefficient in raised])
    return found


def at_samples(order: int, size: Any, at: Any) -> list[Any]:
    """The values of a window's polynomials at some of its samples."""
    time = at - (size - 1) / 2
    found = [divide(1, size) ** 0.5 + 0 * time]
    for degree in range(order):
        raised = time * found[degree]
        if degree:
            raised -= _beta(degree, size) * found[degree - 1]
        found.append(divide(raised, _beta(degree + 1, size)))
    return found


def restriction(
    order: int, size: ArrayLike, offset: ArrayLike, part: ArrayLike
) -> Float[np.ndarray, "whole part ..."]:
    """`on_part` as a NumPy matrix.

    It is lower triangular. It carries a part's coefficients up into the window's, and its
    transpose carries the window's fit down onto the part.
    """
    size, offset, part = np.broadcast_arrays(*(np.asarray(a, float) for a in (size, offset, part)))
    matrix = np.zeros((order + 1, order + 1, *size.shape))
    for degree, polynomial in enumerate(on_part(order, size, offset, part)):
        matrix[degree, : degree + 1] = polynomial
    return matrix


def values(order: int, size: ArrayLike, at: ArrayLike) -> Float[np.ndarray, "degree ..."]:
    """`at_samples` as a NumPy array, with 0 past the window's end."""
    size, at = np.asarray(size, float), np.asarray(at, float)
    return np.where(at < size, at_samples(order, size, at), 0)
