"""The working columns, standardised and stored end to end, and the arithmetic on them."""

from typing import NamedTuple

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from robustlasso._jit import kernel, routine
from robustlasso._typing import FloatArray, IntArray
from robustlasso.solver._design import BY_ROW, Design, column_extent

# Loops run a quarter faster on vectors that start at a cache line, which holds eight numbers.
LINE = 8


@kernel
def padded(n_rows: int) -> int:
    """Return the length of a full column: whole cache lines, with weight 0 on the extra rows."""
    return (n_rows + LINE - 1) // LINE * LINE


@routine
def aligned_empty(size: int) -> FloatArray:
    """Return an uninitialised vector that starts at a cache line."""
    spare = np.empty(size + LINE)
    skip = -np.int64(spare.ctypes.data // 8) % LINE
    return spare[skip : skip + size]


class Block(NamedTuple):
    """Slot s holds ``values[starts[s]:starts[s + 1]]``; `rows` matters only where it has gaps."""

    values: FloatArray
    rows: NDArray[np.int32]
    starts: IntArray


@kernel
def load_columns(design: Design, block: Block, columns: IntArray, first: int, last: int) -> None:
    """Fill slots `first` to `last` - 1, whose `starts` are set. Column p is the intercept."""
    n, p = design.n_rows, design.shift.size
    values, source = block.values, design.values
    stride = uint64(p if design.layout == BY_ROW else 1)
    for slot in range(first, last):
        j, target = columns[slot], uint64(block.starts[slot])
        start, count = (0, n) if j == p else column_extent(design, j)
        for e in range(block.starts[slot] + count, block.starts[slot + 1]):
            values[e] = 0.0
        if j == p:
            for i in range(uint64(n)):
                values[target + i] = 1.0
            continue
        shift, inverse_scale = design.shift[j], design.inverse_scale[j]
        for i in range(uint64(count)):
            values[target + i] = (source[uint64(start) + i * stride] - shift) * inverse_scale
        if count < n:
            for i in range(uint64(count)):
                block.rows[target + i] = design.rows[uint64(start) + i]


@kernel
def dot(block: Block, slot: int, vector: FloatArray) -> float:
    """Return the column's product with `vector`."""
    start, stop = uint64(block.starts[slot]), uint64(block.starts[slot + 1])
    values, total = block.values, 0.0
    if stop - start == uint64(vector.size):
        for i in range(uint64(vector.size)):
            total += values[start + i] * vector[i]
    else:
        for e in range(start, stop):
            total += values[e] * vector[uint64(block.rows[e])]
    return total


@kernel
def weighted_square(block: Block, slot: int, weight: FloatArray) -> float:
    """Return the column's weighted sum of squares."""
    start, stop = uint64(block.starts[slot]), uint64(block.starts[slot + 1])
    values, total = block.values, 0.0
    if stop - start == uint64(weight.size):
        for i in range(uint64(weight.size)):
            total += values[start + i] * values[start + i] * weight[i]
    else:
        for e in range(start, stop):
            total += values[e] * values[e] * weight[uint64(block.rows[e])]
    return total


@kernel
def add_weighted(
    block: Block, slot: int, factor: float, weight: FloatArray, out: FloatArray
) -> None:
    """Add `factor` times the column, weighted row by row, to `out`."""
    start, stop = uint64(block.starts[slot]), uint64(block.starts[slot + 1])
    values = block.values
    if stop - start == uint64(out.size):
        for i in range(uint64(out.size)):
            out[i] += factor * weight[i] * values[start + i]
    else:
        for e in range(start, stop):
            row = uint64(block.rows[e])
            out[row] += factor * weight[row] * values[e]


@kernel
def fill(vector: FloatArray, value: float) -> None:
    for i in range(vector.size):
        vector[i] = value
