"""Exact steps on the non-zero coefficients, by a Cholesky factor that follows them."""

from typing import NamedTuple

import numpy as np

from robustlasso._jit import kernel, routine
from robustlasso._typing import FloatArray, IntArray
from robustlasso.solver import _cholesky as cholesky
from robustlasso.solver._block import Block, add_weighted, aligned_empty, dot, fill
from robustlasso.solver._model import Model


class ActiveSet(NamedTuple):
    """The factor of the first ``size[0]`` of `slots` under `curvature`, and scratch space.

    It stays valid while the curvature does: always for the squared loss, and for Huber's loss
    while no residual lies beyond the corner.
    """

    size: IntArray
    slots: IntArray
    factor: FloatArray
    curvature: FloatArray
    column: FloatArray
    step: FloatArray
    start: FloatArray
    gradient: FloatArray


@routine
def empty_active_set(capacity: int, n_rows: int) -> ActiveSet:
    size = np.empty(1, np.int64)
    size[0] = 0
    return ActiveSet(
        size,
        np.empty(capacity, np.int64),
        np.empty((capacity, capacity)),
        np.empty(n_rows),
        aligned_empty(n_rows),
        np.empty(capacity),
        np.empty(capacity),
        np.empty(capacity),
    )


@kernel
def set_curvature(active: ActiveSet, curvature: FloatArray) -> None:
    """Empty the factor unless it was made with this curvature."""
    for i in range(curvature.size):
        if active.size[0] == 0 or active.curvature[i] != curvature[i]:
            active.curvature[i], active.size[0] = curvature[i], 0


@kernel
def renumber(active: ActiveSet, new_slots: IntArray) -> None:
    """Follow the columns to their new slots, and release those whose slot is -1."""
    for position in range(active.size[0] - 1, -1, -1):
        active.slots[position] = new_slots[active.slots[position]]
        if active.slots[position] < 0:
            _release(active, position)


@kernel
def _release(active: ActiveSet, position: int) -> None:
    cholesky.delete(active.factor, active.size[0], position)
    active.size[0] -= 1
    for later in range(position, active.size[0]):
        active.slots[later] = active.slots[later + 1]
        active.start[later] = active.start[later + 1]
        active.gradient[later] = active.gradient[later + 1]


@kernel
def follow_support(active: ActiveSet, block: Block, size: int, model: Model) -> None:
    """Update the factor to the non-zero coefficients."""
    for position in range(active.size[0] - 1, -1, -1):
        if model.coef[active.slots[position]] == 0.0:
            _release(active, position)
    known = active.size[0]
    for slot in range(size):
        count, matches = active.size[0], 0
        for position in range(known):
            matches += active.slots[position] == slot
        wanted = model.coef[slot] != 0.0 and model.diagonal[slot] > 0.0
        if wanted and matches == 0 and count < active.slots.size:
            fill(active.column, 0.0)
            add_weighted(block, slot, 1.0, model.curvature, active.column)
            active.slots[count] = slot
            for position in range(count + 1):
                active.step[position] = dot(block, active.slots[position], active.column)
            cholesky.append(active.factor, count, active.step)
            active.size[0] += 1


@kernel
def descend(active: ActiveSet, block: Block, model: Model) -> None:
    """Go to the minimum for the present signs, releasing each coefficient that reaches zero."""
    coef, slots = model.coef, active.slots
    step, start, gradient = active.step, active.start, active.gradient
    for position in range(active.size[0]):
        slot = slots[position]
        start[position] = coef[slot]
        pull = model.penalty[slot] if coef[slot] > 0.0 else -model.penalty[slot]
        gradient[position] = dot(block, slot, model.score) - pull
    while True:
        count = active.size[0]
        for position in range(count):
            step[position] = gradient[position]
        cholesky.solve(active.factor, count, step)
        length, blocking = 1.0, -1
        for position in range(count):
            slot = slots[position]
            shrinks = step[position] * coef[slot] <= 0.0 and model.penalty[slot] > 0.0
            if shrinks and abs(coef[slot]) < length * abs(step[position]):
                length, blocking = abs(coef[slot] / step[position]), position
        for position in range(count):
            coef[slots[position]] += length * step[position]
            gradient[position] *= 1.0 - length
        if blocking < 0:
            break
        coef[slots[blocking]] = 0.0
        add_weighted(block, slots[blocking], start[blocking], model.curvature, model.score)
        _release(active, blocking)
    for position in range(count):
        slot = slots[position]
        add_weighted(block, slot, start[position] - coef[slot], model.curvature, model.score)
