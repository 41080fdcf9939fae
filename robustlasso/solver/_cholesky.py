"""A Cholesky factor R'R that gains and loses columns, held in the upper triangle of `factor`."""

import math

from numba import uint64

from robustlasso._jit import kernel
from robustlasso._typing import FloatArray

# Dependent columns leave a tiny pivot instead of none. The Newton step then runs along their null
# direction until a coefficient reaches zero, as a simplex pivot would.
RIDGE = 1e-12


@kernel
def solve_transposed(factor: FloatArray, size: int, vector: FloatArray) -> None:
    """Overwrite `vector` with the solution of R'x = vector."""
    for i in range(uint64(size)):
        x = vector[i] / factor[i, i]
        vector[i] = x
        for j in range(i + uint64(1), uint64(size)):
            vector[j] -= x * factor[i, j]


@kernel
def solve(factor: FloatArray, size: int, vector: FloatArray) -> None:
    """Overwrite `vector` with the solution of R'Rx = vector."""
    solve_transposed(factor, size, vector)
    for i in range(size - 1, -1, -1):
        row, total = uint64(i), 0.0
        for j in range(uint64(i + 1), uint64(size)):
            total += factor[row, j] * vector[j]
        vector[row] = (vector[row] - total) / factor[row, row]


@kernel
def append(factor: FloatArray, size: int, products: FloatArray) -> None:
    """Add a column, given its products with the `size` others and then with itself."""
    solve_transposed(factor, size, products)
    remainder = products[size]
    for i in range(size):
        factor[i, size] = products[i]
        remainder -= products[i] * products[i]
    factor[size, size] = math.sqrt(max(remainder, 0.0) + RIDGE * products[size])


@kernel
def delete(factor: FloatArray, size: int, position: int) -> None:
    """Remove a column, and restore the triangle by Givens rotations."""
    one, last = uint64(1), uint64(size - 1)
    for row in range(size):
        for j in range(uint64(max(position + 1, row)), uint64(size)):
            factor[row, j - one] = factor[row, j]
    for i in range(uint64(position), last):
        radius = math.sqrt(factor[i, i] ** 2 + factor[i + one, i] ** 2)
        cosine, sine = factor[i, i] / radius, factor[i + one, i] / radius
        for j in range(i, last):
            upper, lower = factor[i, j], factor[i + one, j]
            factor[i, j] = cosine * upper + sine * lower
            factor[i + one, j] = cosine * lower - sine * upper
