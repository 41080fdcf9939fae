"""The working columns, standardised and stored end to end, and the arithmetic on them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from robustlasso._jit import index, kernel
from robustlasso._typing import FloatArray, IntArray
from robustlasso.solver._design import BY_ROW, Design, column_extent

# Loops run a quarter faster on vectors that start at a cache line, which holds eight numbers.
LINE = 8
# X stored by rows is read in strips that stay in the cache: this many entries, or else rows.
STRIP_ENTRIES, STRIP_ROWS = 32_768, 256


@kernel
def padded(n_rows: int) -> int:
    """Return the length of a full column: whole cache lines, with weight 0 on the extra rows."""
    return (n_rows + LINE - 1) // LINE * LINE


def aligned_empty(size: int, zeroed: bool = False) -> FloatArray:
    """Return a vector that starts at a cache line."""
    spare = np.zeros(size + LINE) if zeroed else np.empty(size + LINE)
    skip = -(spare.__array_interface__["data"][0] // spare.itemsize) % LINE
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
    stride = index(p if design.layout == BY_ROW else 1)
    strip = max(STRIP_ENTRIES // p, STRIP_ROWS) if design.layout == BY_ROW else n
    for top in range(0, n if first < last else 0, strip):
        for slot in range(first, last):
            j, target = columns[slot], index(block.starts[slot])
            start, count = (0, n) if j == p else column_extent(design, j)
            bottom = index(min(top + strip, count))
            for e in range(block.starts[slot] + count, block.starts[slot + 1]):
                values[e] = 0.0
            if j == p:
                for i in range(index(top), bottom):
                    values[target + i] = 1.0
                continue
            shift, inverse_scale = design.shift[j], design.inverse_scale[j]
            for i in range(index(top), bottom):
                values[target + i] = (source[index(start) + i * stride] - shift) * inverse_scale
            if count < n:
                for i in range(index(count)):
                    block.rows[target + i] = design.rows[index(start) + i]


@kernel
def dot(block: Block, slot: int, vector: FloatArray) -> float:
    """Return the column's product with `vector`."""
    start, stop = index(block.starts[slot]), index(block.starts[slot + 1])
    values, total = block.values, 0.0
    if stop - start == index(vector.size):
        for i in range(index(vector.size)):
            total += values[start + i] * vector[i]
    else:
        for e in range(start, stop):
            total += values[e] * vector[index(block.rows[e])]
    return total


@kernel
def weighted_square(block: Block, slot: int, weight: FloatArray) -> float:
    """Return the column's weighted sum of squares."""
    start, stop = index(block.starts[slot]), index(block.starts[slot + 1])
    values, total = block.values, 0.0
    if stop - start == index(weight.size):
        for i in range(index(weight.size)):
            total += values[start + i] * values[start + i] * weight[i]
    else:
        for e in range(start, stop):
            total += values[e] * values[e] * weight[index(block.rows[e])]
    return total


@kernel
def add_weighted(
    block: Block, slot: int, factor: float, weight: FloatArray, out: FloatArray
) -> None:
    """Add `factor` times the column, weighted row by row, to `out`."""
    start, stop = index(block.starts[slot]), index(block.starts[slot + 1])
    values = block.values
    if stop - start == index(out.size):
        for i in range(index(out.size)):
            out[i] += factor * weight[i] * values[start + i]
    else:
        for e in range(start, stop):
            row = index(block.rows[e])
            out[row] += factor * weight[row] * values[e]


@kernel
def fill(vector: FloatArray, value: float) -> None:
    for i in range(vector.size):
        vector[i] = value
