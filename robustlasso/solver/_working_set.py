"""The outer loop: check every column, and hand the promising ones to Newton's method."""

from typing import NamedTuple

import numpy as np
from numba import uint64

from robustlasso._jit import entry_point, kernel, routine
from robustlasso._typing import FloatArray, IntArray
from robustlasso.solver._active_set import ActiveSet, empty_active_set, renumber
from robustlasso.solver._block import Block, add_weighted, aligned_empty, load_columns, padded
from robustlasso.solver._design import Design, column_extent, correlate
from robustlasso.solver._model import Model, violation
from robustlasso.solver._newton import Rows, linearize, newton_steps
from robustlasso.solver._quadratic import MAX_FACTOR_SIZE

SPARE_COLUMNS = 8  # columns taken along that do not violate yet
STEPS_PER_PASS = 20
_ROUNDING = 8 * float(np.finfo(np.float64).eps)


class Columns(NamedTuple):
    """What the solver keeps for each standardised column and, last, for the intercept.

    `unit` converts a violation to the scale on which the user's penalty is stated.
    """

    coef: FloatArray
    penalty: FloatArray
    unit: FloatArray
    correlation: FloatArray
    priority: FloatArray


class Path(NamedTuple):
    """For each penalty: the violation to reach, and the results."""

    lams: FloatArray
    targets: FloatArray
    coefs: FloatArray
    violations: FloatArray
    steps: IntArray


@entry_point
def solve_path(
    design: Design,
    rows: Rows,
    columns: Columns,
    slots: Model,
    slot_coef: FloatArray,
    path: Path,
    max_steps: int,
) -> None:
    """Solve for each penalty in turn, starting from `columns.coef`."""
    total = columns.coef.size
    members, starts = np.empty(total, np.int64), np.empty(total + 1, np.int64)
    starts[0] = 0
    block = Block(np.empty(0), np.empty(0, np.int32), starts)
    active = empty_active_set(starts[0], rows.score.size)
    for j in range(total):
        columns.priority[j] = 1.0 if columns.coef[j] != 0.0 else 0.0
    block, size = _regroup(design, block, members, starts[0], active, columns.priority, 1.0)
    least_growth = max(15, min(total // 20, design.n_rows // 4))
    damping, roomy = 1.0, True
    curvature = _measure(design, block, members, size, rows, columns, slots, damping)

    for index in range(path.lams.size):
        lam, target, steps = path.lams[index], path.targets[index], 0
        while True:
            worst, noise, support, violators = _assess(columns, rows, lam, curvature)
            if worst <= target or steps >= max_steps:
                break
            wanted = support + min(violators + SPARE_COLUMNS, max(least_growth, 3 * support // 4))
            level = _cutoff(columns.priority, wanted)
            block, size = _regroup(design, block, members, size, active, columns.priority, level)
            # A factor that would outweigh the columns is made only once it is missed.
            worthwhile = not roomy or size * size <= starts[size]
            if worthwhile and active.slots.size < min(size, MAX_FACTOR_SIZE):
                active = empty_active_set(min(size + size // 5, MAX_FACTOR_SIZE), rows.score.size)
            # Accuracy is wasted while columns are missing, unless a pass over X costs far more.
            share = 0.3 if violators > 0.03 * support else 0.01
            if total > 20 * size:
                share *= share
            goal = max(share * worst, 0.7 * target)
            for slot in range(size):
                j = members[slot]
                slot_coef[slot], slots.penalty[slot] = columns.coef[j], lam * columns.penalty[j]
                slots.precision[slot] = 1.0 / max(goal / columns.unit[j], 0.5 * noise)
            budget = min(max_steps - steps, STEPS_PER_PASS)
            taken, damping, roomy = newton_steps(
                block, size, rows, slots, slot_coef, active, budget
            )
            steps += taken
            for slot in range(size):
                columns.coef[members[slot]] = slot_coef[slot]
            curvature = _measure(design, block, members, size, rows, columns, slots, damping)
        path.violations[index], path.steps[index] = worst, steps
        for j in range(total):
            path.coefs[index, j] = columns.coef[j]


@kernel
def _measure(
    design: Design,
    block: Block,
    members: IntArray,
    size: int,
    rows: Rows,
    columns: Columns,
    slots: Model,
    damping: float,
) -> float:
    """Compute every column's correlation from fresh residuals; return the mean curvature."""
    for i in range(rows.residual.size):
        rows.residual[i] = rows.response[i]
    for slot in range(size):
        if columns.coef[members[slot]] != 0.0:
            add_weighted(block, slot, -columns.coef[members[slot]], rows.ones, rows.residual)
    curvature = linearize(rows, slots, damping)
    correlate(design, rows.score, columns.correlation)
    return curvature


@kernel
def _assess(
    columns: Columns, rows: Rows, lam: float, curvature: float
) -> tuple[float, float, int, int]:
    """Rank the columns; return the worst violation, its rounding error, support and violators."""
    magnitude = 0.0
    for j in range(columns.coef.size):
        magnitude += curvature * abs(columns.coef[j])
    for i in range(rows.score.size):
        magnitude += abs(rows.score[i])
    noise = _ROUNDING * magnitude
    worst, support, violators = 0.0, 0, 0
    for j in range(columns.coef.size):
        weight, coef, correlation = columns.penalty[j], columns.coef[j], columns.correlation[j]
        if weight == np.inf:
            columns.priority[j] = -1.0
            continue
        missed = violation(correlation, coef, lam * weight)
        if missed > noise:
            worst = max(worst, missed * columns.unit[j])
        if coef != 0.0 or lam * weight == 0.0:
            columns.priority[j] = np.inf
            support += 1
        else:
            columns.priority[j] = abs(correlation) / (lam * weight)
            violators += missed > noise
    return worst, noise, support, violators


@kernel
def _cutoff(priority: FloatArray, wanted: int) -> float:
    """Return a level that about `wanted` priorities reach, and no fewer, found by bisection."""
    low, high = 0.0, 0.0
    for j in range(priority.size):
        if priority[j] < np.inf:
            high = max(high, priority[j])
    for _ in range(40):
        middle, count = 0.5 * (low + high), 0
        for j in range(priority.size):
            count += priority[j] >= middle
        if count < wanted:
            high = middle
            continue
        low = middle
        if count <= wanted + 2:
            break
    return low


@routine
def _regroup(
    design: Design,
    block: Block,
    members: IntArray,
    size: int,
    active: ActiveSet,
    priority: FloatArray,
    level: float,
) -> tuple[Block, int]:
    """Make the block hold the columns whose priority reaches `level`, reading only new ones."""
    starts = block.starts
    new_slots = np.empty(size, np.int64)
    kept = _compact(block, members, new_slots, priority, level)
    renumber(active, new_slots)
    size = kept
    intercept = priority.size - 1
    for j in range(priority.size):
        if priority[j] >= level:
            count = design.n_rows if j == intercept else column_extent(design, j)[1]
            length = padded(count) if count == design.n_rows else count
            members[size], starts[size + 1] = j, starts[size] + length
            size += 1
    if starts[size] > block.values.size:
        # Fresh pages are slow to touch, so grow in few steps, while well below the size of X.
        ample = min(6 * starts[size], design.values.size // 3)
        capacity = max(starts[size] + starts[size] // 4, ample)
        indexed = capacity if design.starts.size else 0
        grown = Block(aligned_empty(capacity), np.empty(indexed, np.int32), starts)
        _move(block, starts[0], grown, starts[0], starts[kept])
        block = grown
    load_columns(design, block, members, kept, size)
    return block, size


@kernel
def _compact(
    block: Block, members: IntArray, new_slots: IntArray, priority: FloatArray, level: float
) -> int:
    """Close the gaps left by columns below `level`, and strike the others off `priority`."""
    kept, source = 0, 0
    for slot in range(new_slots.size):
        j, stop = members[slot], block.starts[slot + 1]
        new_slots[slot] = kept if priority[j] >= level else -1
        if priority[j] >= level:
            target = block.starts[kept]
            if target != source:
                _move(block, source, block, target, stop - source)
            members[kept], block.starts[kept + 1] = j, target + stop - source
            priority[j] = -1.0
            kept += 1
        source = stop
    return kept


@kernel
def _move(source: Block, start: int, target: Block, to: int, count: int) -> None:
    for e in range(uint64(count)):
        target.values[uint64(to) + e] = source.values[uint64(start) + e]
    if target.rows.size:
        for e in range(uint64(count)):
            target.rows[uint64(to) + e] = source.rows[uint64(start) + e]
