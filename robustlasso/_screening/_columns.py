"""Each covariate by itself: its median and MAD, and the values that a gap sets apart from the rest.

Distance from the median says little under skewness, so a gap is measured against the covariate's
own tail. Let d₁ ≥ d₂ ≥ … be the distances on one side. In a Pareto tail of index γ,
k log(dₖ / dₖ₊₁) / γ is standard exponential (Rényi's representation). We call log(dₖ / dₖ₊₁) / γ
the gap's *surprise*: a natural tail exceeds a surprise of s with probability about exp(−s).

Neighbours draw closer as n grows, and hundreds of values in wrong units fill any gap. So dₖ is also
compared with 2 d₂ₖ, which bounds it in any tail that has a mean. The excess is a *broad* gap.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from robustlasso._robust_stats import MAD_OF_NORMAL
from robustlasso._screening._cells import Cells
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike

GAP = 2.0  # a value is suspect if it is this many times as far out as the next
FAR = 4.0  # MADs from the median, beyond which a value has the leverage to mislead a first fit
# No tail counts as shorter or lighter than a normal sample's: its reach in MADs, and its index.
NORMAL_REACH, LEAST_INDEX = 3.0, 0.25
LARGEST_SHARE = 1 / 3  # more values than this are a part of the distribution, however far out
# Hill's estimate takes this share of a side's values. Fewer than `LEAST_VALUES` show no tail.
TAIL_SHARE, LEAST_VALUES, MOST_VALUES = 0.2, 10, 50
_BLOCK_ENTRIES = 250_000  # columns are sorted in blocks that stay in the cache


class Gap(NamedTuple):
    """The values from `edge` outwards, on the `side` −1 or 1 of a column's median."""

    column: int
    side: int
    edge: float
    surprise: float


@dataclass(frozen=True)
class Profile:
    """Every column's median, MAD and gaps. `reach` and `index` have a row for each side.

    Ties with the median do not count towards the MAD, so the ones of a rare dummy are not far.
    """

    median: FloatArray
    mad: FloatArray
    reach: FloatArray
    index: FloatArray
    gaps: list[Gap]

    @classmethod
    def of(cls, X: MatrixLike, rows: IntArray) -> Self:
        """Describe the columns in these `rows`."""
        p = X.shape[1]
        profile = cls(np.zeros(p), np.zeros(p), np.zeros((2, p)), np.zeros((2, p)), [])
        for columns, block in _blocks(X, rows):
            block.sort(axis=1)
            profile._describe(columns, block, rows.size)
        return profile

    def limits(self, surprise: float) -> FloatArray:
        """Return the values, below and above each column, that would leave so surprising a gap."""
        with np.errstate(over="ignore"):
            distance = np.where(self.reach > 0, self.reach * np.exp(surprise * self.index), np.inf)
        return self.median + np.array([[-1], [1]]) * distance

    def beyond_gaps(self, X: MatrixLike, used: BoolArray) -> tuple[Cells, IntArray, FloatArray]:
        """Return the cells beyond a gap, the number of the nearest, and the greatest surprise."""
        low, high = np.full((2, X.shape[1]), [[-np.inf], [np.inf]])
        for gap in self.gaps:  # on each side, from the outermost inwards
            (low if gap.side < 0 else high)[gap.column] = gap.edge
        cells = Cells.outside(X, low, high, used)
        group, surprise = np.zeros(len(cells), int), np.zeros(len(cells))
        for number, gap in enumerate(reversed(self.gaps)):
            own = np.arange(*np.searchsorted(cells.columns, [gap.column, gap.column + 1]))
            own = own[gap.side * (cells.values[own] - gap.edge) > 0]
            group[own], surprise[own] = number, np.maximum(surprise[own], gap.surprise)
        return cells, group, surprise

    def far(
        self, X: MatrixLike, used: BoolArray, mads: float, columns: IntArray | slice = slice(None)
    ) -> Cells:
        """Return the cells of these `columns` that are over so many MADs from the median."""
        distance = np.full(self.mad.size, np.inf)
        distance[columns] = mads * self.mad[columns]
        return Cells.outside(X, self.median - distance, self.median + distance, used)

    def clipped(self, X: MatrixLike, used: BoolArray, mads: float) -> tuple[Cells, MatrixLike]:
        """Return all cells so far out, and X with them at that distance."""
        cells = self.far(X, used, mads)
        median, distance = self.median[cells.columns], mads * self.mad[cells.columns]
        return cells, cells.replaced(X, cells.values.clip(median - distance, median + distance))

    def _describe(self, columns: IntArray, block: FloatArray, n: int) -> None:
        """Fill in these columns, whose sorted values are the rows of `block`."""
        length = block.shape[1]
        self.median[columns] = median = (block[:, length // 2] + block[:, (length - 1) // 2]) / 2
        block -= median[:, None]
        tails = _Tail(block, -1), _Tail(block[:, ::-1], 1)
        untied = tails[0].size + tails[1].size
        self.mad[columns] = mad = _kth_distance(block, length - untied // 2) / MAD_OF_NORMAL
        most = min(int(LARGEST_SHARE * n), length // 2)
        for which, (tail, other) in enumerate([tails, tails[::-1]]):
            reach = np.maximum(tail.at(0), NORMAL_REACH * mad)
            self.reach[which, columns] = np.where(untied >= LEAST_VALUES, reach, 0.0)
            self.index[which, columns] = tail.index(tail.rows, 0 * tail.rows)
            outermost_first = sorted(tail.gaps(other, mad, most), key=lambda gap: (gap[0], -gap[1]))
            for row, distance, surprise in outermost_first:
                edge = median[row] + tail.side * distance
                self.gaps.append(Gap(int(columns[row]), tail.side, edge, surprise))


class _Tail:
    """One `side` of several centred columns, each a row of `outward` with its outermost first."""

    def __init__(self, outward: FloatArray, side: int) -> None:
        self.outward, self.side, self.rows = outward, side, np.arange(len(outward))
        self.size = self.count_beyond(0.0, outward.shape[1] - 1)

    def at(self, rank: IntArray | int) -> FloatArray:
        return self.side * self.outward[self.rows, rank]

    def count_beyond(self, distance: FloatArray | float, most: int) -> IntArray:
        return _first(lambda rank: self.at(rank) <= distance, 0 * self.rows, 0 * self.rows + most)

    def index(self, rows: IntArray, skipped: IntArray) -> FloatArray:
        """Return Hill's estimate of the tail index, without the `skipped` outermost values."""
        left = self.size[rows] - skipped
        used = np.clip((TAIL_SHARE * left).astype(int), LEAST_VALUES, MOST_VALUES)
        used = np.minimum(used, left - 1).clip(0)[:, None]
        ranks = skipped[:, None] + np.minimum(np.arange(used.max(initial=0) + 1), used)
        logs = np.log(np.where(used > 0, self.side * self.outward[rows[:, None], ranks], 1.0))
        return np.maximum((logs - logs[:, -1:]).sum(axis=1) / used[:, 0].clip(1), LEAST_INDEX)

    def gaps(self, other: Self, mad: FloatArray, most: int) -> Iterator[tuple[int, float, float]]:
        """Yield the row, middle and surprise of each gap with at `most` so many values beyond."""
        opposite = other.at(0)

        def reach(rows: IntArray, inner: FloatArray) -> FloatArray:
            # The values beyond a gap may have inflated the MAD, as codes do in a rare dummy.
            largest_mad = np.maximum(inner, opposite[rows]) / MAD_OF_NORMAL
            return np.maximum(inner, NORMAL_REACH * np.minimum(mad[rows], largest_mad))

        def between(rows: IntArray, rank: IntArray, skipped: IntArray) -> _Steps:
            """Describe the steps from `rank` to the first value after the `skipped` ones."""
            outer = self.side * self.outward[rows, rank]
            inner = reach(rows, self.side * self.outward[rows, skipped])
            real = (outer > GAP * inner) & (
                (self.size + other.size)[rows] - skipped >= LEAST_VALUES
            )
            return _Steps(rows, rank, skipped, outer, inner).where(real)

        shortest = GAP * reach(self.rows, self.at(most))
        if not (wide := np.flatnonzero(self.at(0) > shortest)).size:
            return
        counts = self.count_beyond(shortest, most)[wide]
        at, rank = np.nonzero(np.arange(counts.max()) < counts[:, None])
        rows = wide[at]
        close = between(rows, rank, rank + 1)
        # Fewer wrong values leave a gap between neighbours, and their ratio would be noisy.
        many = (2 * rank >= MOST_VALUES) & (2.5 * rank < self.size[rows] - LEAST_VALUES)
        broad = self._broad(between(rows[many], rank[many], 2 * rank[many]), mad).without(close)
        for steps, natural in [(close, 1), (broad, 2)]:
            middle = np.sqrt(steps.outer) * np.sqrt(steps.inner)
            excess = np.log(steps.outer / steps.inner / natural)
            surprise = excess / self.index(steps.rows, steps.skipped)
            yield from zip(steps.rows, middle, surprise, strict=True)
        # The values within a broad gap are doubtful too, and must not mislead the fit that judges.
        yield from zip(broad.rows, broad.inner, np.zeros(broad.rows.size), strict=True)

    def _broad(self, steps: "_Steps", mad: FloatArray) -> "_Steps":
        """Return each row's steepest step from rank k to 2k that lies between two modes."""
        # Half of such a step may lie in the bulk, so the MAD of all the values must hold here.
        least = NORMAL_REACH * mad[steps.rows]
        steps = steps._replace(inner=np.maximum(steps.inner, least))
        next_in = self.side * self.outward[steps.rows, steps.skipped + steps.rank // 2]
        # The next k / 2 values must lie twice as densely, on a log scale. Powers of values near
        # zero, as in a spline basis, fall steeply too, but only ever thin out.
        width = np.log(steps.outer / steps.inner)
        is_dip = 4 * np.log(steps.inner / np.maximum(next_in, least)) < width
        # The steepest of many steps is taken, so it must be wider than a gap between neighbours.
        return steps.where(is_dip & (width > np.log(2 * GAP**2))).steepest()


class _Steps(NamedTuple):
    """Steps down sorted `rows`, from the distance `outer` at `rank` to `inner` at `skipped`."""

    rows: IntArray
    rank: IntArray
    skipped: IntArray
    outer: FloatArray
    inner: FloatArray

    def where(self, which: BoolArray | IntArray) -> "_Steps":
        parts: list[Any] = [part[which] for part in self]
        return _Steps(*parts)

    def steepest(self) -> "_Steps":
        """Keep one step of each row."""
        order = np.argsort(self.inner / self.outer, kind="stable")
        return self.where(order[np.unique(self.rows[order], return_index=True)[1]])

    def without(self, others: "_Steps") -> "_Steps":
        """Leave out the steps that contain one of the `others`, which is more exact."""
        length = self.skipped.max(initial=0) + others.skipped.max(initial=0)
        places, starts = others.rows * length + others.rank, self.rows * length
        first, last = np.searchsorted(places, [starts + self.rank, starts + self.skipped])
        return self.where(first == last)


def _kth_distance(block: FloatArray, k: IntArray) -> FloatArray:
    """Return each sorted row's k-th smallest absolute value. The k smallest are adjacent."""
    rows, last = np.arange(k.size), block.shape[1] - 1

    def is_centred(at: IntArray) -> BoolArray:
        return -block[rows, at] <= block[rows, np.minimum(at + k, last)]

    low = _first(is_centred, np.zeros_like(k), last + 1 - k)
    return np.maximum(-block[rows, low], block[rows, low + k - 1])


def _first(holds: Callable[[IntArray], BoolArray], low: IntArray, high: IntArray) -> IntArray:
    """Bisect for the first place, or else `high`, from which a condition `holds` in each row."""
    for _ in range(int((high - low).max()).bit_length()):
        middle = (low + high) // 2
        found = holds(middle) | (low == high)
        low, high = np.where(found, low, middle + 1), np.where(found, middle, high)
    return low


def _blocks(X: MatrixLike, rows: IntArray) -> Iterator[tuple[IntArray, FloatArray]]:
    """Yield copies of a few columns at a time, as rows.

    A sparse column gets just enough of its zeros to keep its median, and none of them matters else.
    """
    n, p = X.shape
    if not sparse.issparse(X):
        width = max(_BLOCK_ENTRIES // n, 8)
        for first in range(0, p, width):
            part = X[:, first : first + width]
            yield (
                np.arange(p)[first : first + width],
                (part if rows.size == n else part[rows]).T.copy(),
            )
        return
    X = X if rows.size == n else X[rows]
    stored = np.diff(X.indptr)
    lengths = np.minimum(2 ** np.ceil(np.log2(2 * stored + 1)).astype(int), rows.size)
    for length in np.unique(lengths):
        alike, width = np.flatnonzero(lengths == length), max(_BLOCK_ENTRIES // length, 1)
        for columns in np.split(alike, np.arange(width, alike.size, width)):
            block = np.zeros((columns.size, length))
            block[np.arange(length) < stored[columns, None]] = X[:, columns].data
            yield columns, block
