"""Linear algebra for compiled code: the working set's Gram matrix, and its Cholesky factor.

The factor R, with R'R the Gram matrix of the non-zero coefficients, is held in an upper triangle
and gains and loses columns. scipy's BLAS and LAPACK take every argument by its address.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np
from llvmlite import binding
from numba import types
from numba.extending import get_cython_function_address

from robustlasso._jit import COMPILES, index, kernel
from robustlasso._typing import FloatArray, IntArray
from robustlasso.solver._design import Block, add_weighted, dots, fill
from robustlasso.solver._strategy import PANEL_COLUMNS, PANEL_ROWS, State

TRANSPOSE, AS_IS, LOWER = ord("T"), ord("N"), ord("L")

# BLAS first copies its matrices, which does not pay for so few new columns, or so few in all.
FEW_NEW, FEW_IN_ALL = 4, 16


# Dependent columns leave a tiny pivot instead of none. The Newton step then runs along their null
# direction until a coefficient reaches zero, as a simplex pivot would.
RIDGE = 1e-12


def _routine(library: str, name: str, n_arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    if not COMPILES:
        return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * n_arguments)(address)
    # By name, since numba cannot cache code that holds an address.
    binding.add_symbol(f"robustlasso_{name}", address)
    return types.ExternalFunction(f"robustlasso_{name}", types.void(*[types.uintp] * n_arguments))


dgemm, dsyrk = _routine("blas", "dgemm", 13), _routine("blas", "dsyrk", 10)
dtrsv, dpotrf = _routine("blas", "dtrsv", 8), _routine("lapack", "dpotrf", 5)


class Gram(NamedTuple):
    """The Gram `matrix` of the slots, the Cholesky `factor` of `slots`, and scratch space."""

    matrix: FloatArray
    factor: FloatArray
    slots: IntArray
    step: FloatArray
    gradient: FloatArray
    moved: FloatArray
    panel: FloatArray
    arguments: IntArray


def make_gram(matrix: FloatArray, factor: FloatArray, slots: IntArray, n_rows: int) -> Gram:
    capacity = slots.size
    return Gram(
        matrix=matrix,
        factor=factor,
        slots=slots,
        step=np.empty(capacity),
        gradient=np.empty(capacity),
        moved=np.empty(capacity),
        panel=np.empty(min(capacity, PANEL_COLUMNS) * min(n_rows, PANEL_ROWS) + 1),
        arguments=np.empty(8, np.int64),
    )


@kernel
def extend(
    gram: Gram,
    block: Block,
    curvature: FloatArray,
    ridge: FloatArray,
    scratch: FloatArray,
    state: State,
) -> None:
    """Add the slots that the Gram matrix lacks, with their `ridge` on the diagonal."""
    first, size, matrix = state.n_in_gram, state.n_slots, gram.matrix
    if block.rows.size == 0:
        _multiply(gram, block.values, curvature, state)
    else:
        for slot in range(first, size):
            fill(scratch, 0.0)
            add_weighted(block, slot, 1.0, curvature, scratch)
            dots(block, 0 if state.interrupted else slot + 1, scratch, matrix[slot])
    for slot in range(first, size):
        matrix[slot, slot] += ridge[slot]
        for other in range(index(slot)):
            matrix[other, index(slot)] = matrix[index(slot), other]
    state.n_in_gram = size


@kernel
def _multiply(gram: Gram, values: FloatArray, curvature: FloatArray, state: State) -> None:
    """Fill the new rows of `matrix` up to the diagonal, for columns without gaps."""
    first, size = state.n_in_gram, state.n_slots
    n, capacity, panel, given = curvature.size, gram.slots.size, gram.panel, gram.arguments
    for slot in range(first, size):
        for other in range(index(size)):
            gram.matrix[index(slot), other] = 0.0
    # BLAS takes every argument by address, and each of these is eight bytes long.
    given[0], given[1], given[5], given[6], panel[0] = TRANSPOSE, AS_IS, n, capacity, 1.0
    at, one = given.ctypes.data, panel.ctypes.data
    for top in range(0, n, PANEL_ROWS):
        height = min(PANEL_ROWS, n - top)
        for left in range(size if state.interrupted else first, size, PANEL_COLUMNS):
            width = min(PANEL_COLUMNS, size - left)
            for column in range(width):
                source, target = index((left + column) * n + top), index(1 + column * height)
                for i in range(index(height)):
                    panel[target + i] = curvature[index(top) + i] * values[source + i]
            if width <= FEW_NEW or size <= FEW_IN_ALL:
                for other in range(left + width):
                    for column in range(max(other - left, 0), width):
                        source, target = index(other * n + top), index(1 + column * height)
                        total = 0.0
                        for i in range(index(height)):
                            total += values[source + i] * panel[target + i]
                        gram.matrix[left + column, other] += total
                continue
            given[2], given[3], given[4] = left + width, width, height
            columns = values.ctypes.data + index(8 * top)
            out = gram.matrix.ctypes.data + index(8 * left * capacity)
            dgemm(
                at, at + 8, at + 16, at + 24, at + 32,
                one, columns, at + 40, one + 8, at + 32, one, out, at + 48,
            )  # fmt: skip


@kernel
def subtract_row(matrix: FloatArray, slot: int, factor: float, size: int, out: FloatArray) -> None:
    """Subtract `factor` times a slot's row of the Gram matrix from `out`."""
    for other in range(index(size)):
        out[other] -= factor * matrix[index(slot), other]


@kernel
def cholesky_solve(
    factor: FloatArray, size: int, vector: FloatArray, arguments: IntArray, transposed: bool
) -> None:
    """Overwrite `vector` with the solution of Rx = vector, or if `transposed`, of R'x = vector."""
    # To Fortran, which reads by columns, `factor` holds R' in its lower triangle.
    arguments[0], arguments[1], arguments[2] = LOWER, AS_IS if transposed else TRANSPOSE, AS_IS
    arguments[3], arguments[4], arguments[5] = size, factor.shape[1], 1
    at = arguments.ctypes.data
    dtrsv(at, at + 8, at + 16, at + 24, factor.ctypes.data, at + 32, vector.ctypes.data, at + 40)


@kernel
def cholesky_start(
    factor: FloatArray, matrix: FloatArray, slots: IntArray, size: int, arguments: IntArray
) -> bool:
    """Factor the Gram matrix of the first `size` of `slots`, unless rounding has spoilt it."""
    for i in range(size):
        for j in range(index(i), index(size)):
            factor[i, j] = matrix[index(slots[i]), index(slots[j])]
        factor[i, i] *= 1.0 + RIDGE
    return cholesky_factorize(factor, size, arguments)


@kernel
def cholesky_factorize(factor: FloatArray, size: int, arguments: IntArray) -> bool:
    """Overwrite an upper triangle with its factor; return whether it has one."""
    arguments[0], arguments[1], arguments[2], arguments[3] = LOWER, size, factor.shape[1], 0
    at = arguments.ctypes.data
    dpotrf(at, at + 8, factor.ctypes.data, at + 16, at + 24)
    return arguments[3] == 0


@kernel
def cholesky_append(factor: FloatArray, size: int, inner: FloatArray, arguments: IntArray) -> None:
    """Add a column, given its inner products with the `size` others and then with itself."""
    cholesky_solve(factor, size, inner, arguments, True)
    remainder = inner[size]
    for i in range(size):
        factor[i, size] = inner[i]
        remainder -= inner[i] * inner[i]
    factor[size, size] = math.sqrt(max(remainder, 0.0) + RIDGE * inner[size])


@kernel
def cholesky_delete(
    factor: FloatArray, slots: IntArray, size: int, position: int, solved: FloatArray
) -> None:
    """Remove a column from `slots` and `factor`, and restore the triangle by Givens rotations.

    These also keep `solved`, a solution of R'x = vector, up to date.
    """
    one, last = index(1), index(size - 1)
    for row in range(size):
        for j in range(index(max(position + 1, row)), index(size)):
            factor[row, j - one] = factor[row, j]
    for i in range(index(position), last):
        slots[i] = slots[i + one]
        radius = math.sqrt(factor[i, i] ** 2 + factor[i + one, i] ** 2)
        cosine, sine = factor[i, i] / radius, factor[i + one, i] / radius
        upper, lower = solved[i], solved[i + one]
        solved[i], solved[i + one] = cosine * upper + sine * lower, cosine * lower - sine * upper
        for j in range(i, last):
            upper, lower = factor[i, j], factor[i + one, j]
            factor[i, j] = cosine * upper + sine * lower
            factor[i + one, j] = cosine * lower - sine * upper
