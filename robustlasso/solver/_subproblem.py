"""The subproblem of a proximal Newton step: a Lasso on a quadratic model of the loss.

With d = β − origin, it minimises −g'd + d'Hd / 2 + Σ λ_j |β_j| over the working set, where g is
the negative gradient and H = X'diag(curvature)X + diag(ridge). Coordinate descent finds the signs,
and active-set steps with a Cholesky factor of H then give the exact minimum.
"""

import math
from typing import NamedTuple

from robustlasso._jit import index, kernel
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.solver._design import Block, add_weighted, dot, weighted_square
from robustlasso.solver._linalg import (
    Gram,
    cholesky_append,
    cholesky_delete,
    cholesky_solve,
    cholesky_start,
    subtract_row,
)
from robustlasso.solver._strategy import BLAS_ADVANTAGE, State

MAX_SWEEPS = 1000  # for one model: a new one costs little by then, and is more to the point
PASSES_PER_SWEEP = 1.5  # every column is read, and about half of them again
MAX_OVERSHOOT = 0.5  # over-relaxation diverges at 1
# Sweeps of the Gram matrix take as long as adding this many columns each to the factor.
APPENDS_PER_SWEEP = 40.0
# A sweep over the block passes by violations below this share of the target. One between exact
# steps passes by those below this share of the worst: most would enter only to be released again.
NEGLIGIBLE, ENTRY = 0.15, 0.6
SPARE_ROUNDS = 20  # of exact steps, beyond one for each column: more would only chase rounding


class Model(NamedTuple):
    """The model at `coef`, with a `curvature` for each row.

    Its negative gradient in a column is the column's product with `score`, or, once there is a
    Gram matrix, `correlation`. A column is solved well enough once its violation times its
    `precision` is at most 1. `origin` holds the coefficients at which the model was made.
    The `ridge` counts as part of the loss. A coefficient that is `bounded` may not be negative.
    """

    origin: FloatArray
    coef: FloatArray
    penalty: FloatArray
    ridge: FloatArray
    bounded: BoolArray
    precision: FloatArray
    diagonal: FloatArray
    correlation: FloatArray
    curvature: FloatArray
    score: FloatArray


@kernel
def violation(correlation: float, coef: float, penalty: float, bounded: bool) -> float:
    """Return by how much one coefficient misses its optimality condition."""
    if coef == 0.0:
        return max((correlation if bounded else abs(correlation)) - penalty, 0.0)
    return abs(correlation - (penalty if coef > 0.0 else -penalty))


@kernel
def worst_violation(model: Model, size: int) -> float:
    """Return the largest violation that `correlation` shows, times its precision."""
    worst = 0.0
    for slot in range(size):
        coef, penalty = model.coef[slot], model.penalty[slot]
        missed = violation(model.correlation[slot], coef, penalty, model.bounded[slot])
        worst = max(worst, missed * model.precision[slot])
    return worst


@kernel
def minimize_model(
    block: Block, gram: Gram, model: Model, state: State, target: float, patience: float
) -> None:
    """Move `model.coef` until no violation, weighted by `precision`, exceeds `target`.

    Sweeps are cheap, but crawl when the columns in use are nearly dependent. Over the block, they
    stop after `patience` passes. Over the Gram matrix, they get about the time that
    completing the factor would take, and exact steps follow if that was not enough.
    """
    size, uses_gram = state.n_slots, state.uses_gram
    for slot in range(size):
        if uses_gram:
            model.diagonal[slot] = state.hessian_scale * gram.matrix[slot, slot]
        else:
            model.diagonal[slot] = weighted_square(block, slot, model.curvature) + model.ridge[slot]
    # Overshooting pays as the columns grow dependent, but unsettles a support that is factored.
    relaxation = 1.0 if uses_gram else 1.0 + min(size / model.score.size, MAX_OVERSHOOT)
    exact = uses_gram and state.n_factored > 0
    for sweeps in range(MAX_SWEEPS):
        if exact:
            active_set_steps(gram, model, state)
        floor = NEGLIGIBLE * target
        if uses_gram:
            worst = worst_violation(model, size)
            if sweeps + exact > 0 and worst <= target:
                return
            floor = ENTRY * worst if exact else 0.0
        met, support = _sweep(block, gram, model, state, relaxation, floor)
        if uses_gram:
            exact = exact or APPENDS_PER_SWEEP * (sweeps + 1) >= support
        else:
            # Violations met on the way understate those left. The caller measures those.
            state.waste += PASSES_PER_SWEEP
            state.sweep_cost = PASSES_PER_SWEEP * (sweeps + 1)
            if met <= target or state.sweep_cost >= patience:
                return
        if state.interrupted or (exact and sweeps > size + SPARE_ROUNDS):
            return


@kernel
def _sweep(
    block: Block, gram: Gram, model: Model, state: State, relaxation: float, floor: float
) -> tuple[float, int]:
    """Minimise over each coefficient in turn; return the worst violation met, and the support."""
    worst, support, size, uses_gram = 0.0, 0, state.n_slots, state.uses_gram
    for slot in range(size):
        old, penalty, diagonal = model.coef[slot], model.penalty[slot], model.diagonal[slot]
        correlation, bounded = model.correlation[slot], model.bounded[slot]
        if not uses_gram:
            correlation = dot(block, slot, model.score) - model.ridge[slot] * old
        missed = violation(correlation, old, penalty, bounded) * model.precision[slot]
        worst = max(worst, missed)
        unshrunk = correlation + diagonal * old
        if missed < floor:
            new = old
        elif (unshrunk if bounded else abs(unshrunk)) <= penalty:
            new = 0.0
        else:
            new = old + (correlation - (penalty if unshrunk > 0.0 else -penalty)) / diagonal
            new = max(new, 0.0) if bounded else new  # against rounding
            beyond = old + relaxation * (new - old)
            if old * new > 0.0 and penalty > 0.0:
                new = beyond if beyond * new > 0.0 else 0.0
        if new != old and diagonal > 0.0:
            model.coef[slot] = new
            if uses_gram:
                change = state.hessian_scale * (new - old)
                subtract_row(gram.matrix, slot, change, size, model.correlation)
            else:
                add_weighted(block, slot, old - new, model.curvature, model.score)
        support += new != 0.0
    return worst, support


@kernel
def active_set_steps(gram: Gram, model: Model, state: State) -> None:
    """Go to the minimum for the present signs, releasing each coefficient that reaches zero."""
    coef, slots, step, gradient = model.coef, gram.slots, gram.step, gram.gradient
    known = state.n_factored
    # `gradient` is free until the factor is complete, and marks the slots that are in it.
    for slot in range(state.n_slots):
        gradient[slot] = 0.0
    count = known
    for position in range(known - 1, -1, -1):
        gradient[slots[position]] = 1.0
        if coef[slots[position]] == 0.0:
            cholesky_delete(gram.factor, slots, count, position, step)
            count -= 1
    known = count
    for slot in range(state.n_slots):
        if coef[slot] != 0.0 and model.diagonal[slot] > 0.0 and gradient[slot] == 0.0:
            slots[count] = slot
            count += 1
    at_once = BLAS_ADVANTAGE * (count - known) > count
    if not (at_once and cholesky_start(gram.factor, gram.matrix, slots, count, gram.arguments)):
        for new in range(0 if at_once else known, count):
            if state.interrupted:
                return
            for position in range(new + 1):
                step[position] = gram.matrix[slots[new], slots[position]]
            cholesky_append(gram.factor, new, step, gram.arguments)

    for position in range(count):
        slot = slots[position]
        subgradient = math.copysign(model.penalty[slot], coef[slot])
        gradient[position] = (model.correlation[slot] - subgradient) / state.hessian_scale
    cholesky_solve(gram.factor, count, gradient, gram.arguments, True)
    moved = gram.moved
    for slot in range(state.n_slots):
        moved[slot] = coef[slot]
    while not state.interrupted:
        for position in range(count):
            step[position] = gradient[position]
        cholesky_solve(gram.factor, count, step, gram.arguments, False)
        length, blocking = 1.0, -1
        for position in range(count):
            slot = slots[position]
            stops = model.penalty[slot] > 0.0 or model.bounded[slot]
            shrinks = stops and step[position] * coef[slot] <= 0.0
            if shrinks and abs(coef[slot]) < length * abs(step[position]):
                length, blocking = abs(coef[slot] / step[position]), position
        for position in range(count):
            coef[slots[position]] += length * step[position]
            gradient[position] *= 1.0 - length
        if blocking < 0:
            break
        coef[slots[blocking]] = 0.0
        cholesky_delete(gram.factor, slots, count, blocking, gradient)
        count -= 1
    state.n_factored = count
    for slot in range(state.n_slots):
        moved[slot] = state.hessian_scale * (coef[slot] - moved[slot])
    for slot in range(state.n_slots):
        if coef[slot] != 0.0 and model.diagonal[slot] > 0.0:  # the step has balanced its penalty
            model.correlation[slot] = math.copysign(model.penalty[slot], coef[slot])
            continue
        change = 0.0
        for other in range(index(state.n_slots)):
            change += gram.matrix[index(slot), other] * moved[other]
        model.correlation[slot] -= change
