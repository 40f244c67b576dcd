"""Polynomials that are orthonormal on the samples of a window (Gram polynomials).

In this basis, a coefficient of a least-squares fit is a plain dot product with the data, and the
sum of squares of the fit is the sum of its squared coefficients. For a window of N samples, with t
counted from its middle, the polynomials follow from

    P_0 = 1/√N,    t·P_k = β_{k+1}·P_{k+1} + β_k·P_{k−1},    β_k = (k/2)·√((N² − k²) / (4k² − 1)).

There are only N of them. Those of degree N or more are defined as zero here, so that short and
empty windows need no special case.

A polynomial is represented by the list of its coefficients in this basis, from degree 0 up. Sizes
are floating-point arrays, either NumPy's (in a plan) or JAX's (on the device).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.typing import ArrayLike


def _beta(degree: int, size: Any) -> Any:
    """Return the coefficient β_degree of the recurrence, which is 0 from ``degree = size`` on."""
    xp = size.__array_namespace__()
    numerator = xp.maximum((size - degree) * (size + degree), 0)
    return degree / 2 * xp.sqrt(numerator / (4 * degree**2 - 1))


def divide(a: Any, b: Any) -> Any:
    """Return ``a / b``, or 0 where ``b`` is not positive."""
    return a / b.__array_namespace__().where(b > 0, b, np.inf)


def times_time(polynomial: Sequence[Any], size: Any) -> list[Any]:
    """Return the coefficients of t·p(t), which is one degree higher than the polynomial p."""
    product: list[Any] = [0] * (len(polynomial) + 1)
    for degree, coefficient in enumerate(polynomial):
        product[degree + 1] += _beta(degree + 1, size) * coefficient
        if degree:
            product[degree - 1] += _beta(degree, size) * coefficient
    return product


def on_part(order: int, size: Any, offset: Any, part: Any) -> list[list[Any]]:
    """Express a window's polynomials in the basis of a part of that window.

    Args:
        order: The highest degree.
        size: The number of samples in the window.
        offset: The sample of the window at which the part starts.
        part: The number of samples in the part.

    Returns:
        A list whose item k holds the k + 1 coefficients of the window's P_k on the part.
    """
    shift = offset + (part - size) / 2  # from the middle of the window to the middle of the part
    basis = [[divide(part, size) ** 0.5]]
    for degree in range(order):
        following = times_time(basis[degree], part)
        for k, coefficient in enumerate(basis[degree]):
            following[k] += shift * coefficient
        for k, coefficient in enumerate(basis[degree - 1] if degree else []):
            following[k] -= _beta(degree, size) * coefficient
        basis.append([divide(coefficient, _beta(degree + 1, size)) for coefficient in following])
    return basis


def at_samples(order: int, size: Any, at: Any) -> list[Any]:
    """Evaluate P_0 to P_order at the positions ``at``, counted from the window's first sample."""
    time = at - (size - 1) / 2
    basis = [divide(1, size) ** 0.5 + 0 * time]
    for degree in range(order):
        following = time * basis[degree]
        if degree:
            following -= _beta(degree, size) * basis[degree - 1]
        basis.append(divide(following, _beta(degree + 1, size)))
    return basis


def restriction(
    order: int, size: ArrayLike, offset: ArrayLike, part: ArrayLike
) -> Float[np.ndarray, "whole part ..."]:
    """Return `on_part` as a lower triangular NumPy matrix.

    The matrix maps the coefficients of a part to its contribution to the window's coefficients.
    Its transpose maps the window's fit to the same polynomial in the basis of the part.
    """
    size, offset, part = np.broadcast_arrays(*(np.asarray(a, float) for a in (size, offset, part)))
    matrix = np.zeros((order + 1, order + 1, *size.shape))
    for degree, polynomial in enumerate(on_part(order, size, offset, part)):
        matrix[degree, : degree + 1] = polynomial
    return matrix


def values(order: int, size: ArrayLike, at: ArrayLike) -> Float[np.ndarray, "degree ..."]:
    """Return `at_samples` as a NumPy array, with 0 at positions past the window's end."""
    size = np.asarray(size, float)
    at = np.asarray(at, float)
    return np.where(at < size, at_samples(order, size, at), 0)
