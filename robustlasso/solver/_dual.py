"""The model's minimum when a ridge keeps more columns than there are rows: an unknown for each row.

The dual variable of an observation is the decrease of its score. Given those, every coefficient
follows by soft thresholding. The dual problem's Hessian is n by n.
"""

import math

from robustlasso._jit import index, kernel
from robustlasso._typing import FloatArray
from robustlasso.solver._design import Block, add_columns, add_weighted, dots, fill
from robustlasso.solver._linalg import AS_IS, LOWER, Gram, cholesky_factorize, cholesky_solve, dsyrk
from robustlasso.solver._strategy import State
from robustlasso.solver._subproblem import Model

# A column without a ridge gets a proximal term instead, of this share of the total curvature.
PROXIMAL = 1e-13
MAX_ITERATIONS, PASSES_PER_ITERATION = 100, 2.0
MAX_TRIALS, FLAT_ENOUGH = 40, 0.01  # a line search ends at this share of its first slope


@kernel
def minimize_dual(
    block: Block,
    gram: Gram,
    model: Model,
    state: State,
    gap: FloatArray,
    target: float,
    cost: float,
) -> bool:
    """Move `model.coef` until no violation, weighted by `precision`, exceeds `target`.

    Conjugate gradients are preconditioned by an old Hessian, which is renewed once they have taken
    the `cost` of that. Returns whether they succeeded, which a tiny ridge can prevent.
    """
    size, n, curvature, dual = state.n_slots, gap.size, model.curvature, model.score
    root, direction, scaled, along = gram.moved[:n], gram.step[:n], gram.gradient, model.diagonal
    total, precision, slope = 0.0, 0.0, math.inf
    for i in range(n):
        total += curvature[i]
        dual[i], direction[i], scaled[i] = 0.0, 0.0, 0.0
    for slot in range(size):
        precision, along[slot] = max(precision, model.precision[slot]), 0.0
    proximal = PROXIMAL * total
    _soft_threshold(model, size, proximal, 0.0)
    for _ in range(MAX_ITERATIONS):
        # The gradient: how far the fitted values have moved, less what the dual implies.
        for slot in range(size):
            along[slot] = model.coef[slot] - model.origin[slot]
        for i in range(n):
            gap[i] = -dual[i] / curvature[i] if curvature[i] > 0.0 else 0.0
        add_columns(block, size, along, gap)
        square, overlap = 0.0, 0.0
        for i in range(n):
            square += curvature[i] * gap[i] * gap[i]
            overlap += gap[i] * scaled[i]
        if math.sqrt(total * square) * precision <= target:  # by Cauchy and Schwarz
            return True
        state.waste += PASSES_PER_ITERATION
        if state.waste >= cost or state.age == 0:
            state.waste, state.age, slope = 0.0, 1, math.inf
            if not _factor_hessian(block, gram, model, state, proximal):
                break
        for i in range(n):
            scaled[i] = root[i] * gap[i]
        cholesky_solve(gram.factor, n, scaled, gram.arguments, True)
        cholesky_solve(gram.factor, n, scaled, gram.arguments, False)
        previous, slope = slope, 0.0
        for i in range(n):
            scaled[i] *= root[i]
            slope += scaled[i] * gap[i]
        if state.interrupted or not slope > 0.0:
            break
        memory = max((slope - overlap) / previous, 0.0)  # Polak and Ribière's rule
        for i in range(n):
            direction[i] = scaled[i] + memory * direction[i]
        dots(block, size, direction, along)
        _line_search(model, size, proximal, direction, slope)
    return False


@kernel
def _soft_threshold(model: Model, size: int, proximal: float, length: float) -> tuple[float, float]:
    """Set `coef` for correlations lower by `length` times `diagonal`; return two derivatives."""
    slope, hessian = 0.0, 0.0
    for slot in range(size):
        origin, penalty, along = model.origin[slot], model.penalty[slot], model.diagonal[slot]
        correlation, ridge = model.correlation[slot] - length * along, model.ridge[slot] or proximal
        unshrunk, model.coef[slot] = correlation + ridge * origin, 0.0
        if (unshrunk if model.bounded[slot] else abs(unshrunk)) > penalty:
            coef = origin + (correlation - math.copysign(penalty, unshrunk)) / ridge
            model.coef[slot] = coef if coef * unshrunk > 0.0 else 0.0  # against rounding
            hessian += along * along / ridge
        slope += along * (model.coef[slot] - origin)
    return slope, hessian


@kernel
def _line_search(
    model: Model, size: int, proximal: float, direction: FloatArray, scale: float
) -> None:
    """Move the dual variables to the maximum along `direction`, by Newton's method in a bracket."""
    level, dual_hessian, dual = 0.0, 0.0, model.score
    for i in range(dual.size):
        share = direction[i] / model.curvature[i] if model.curvature[i] > 0.0 else 0.0
        level, dual_hessian = level + share * dual[i], dual_hessian + share * direction[i]
    low, high, length, trial = 0.0, math.inf, 1.0, 1.0
    for _ in range(MAX_TRIALS):
        length = trial if low < trial < high else 0.5 * (low + high)
        slope, hessian = _soft_threshold(model, size, proximal, length)
        slope -= level + length * dual_hessian
        if abs(slope) <= FLAT_ENOUGH * scale:
            break
        low, high = (length, high) if slope > 0.0 else (low, length)
        trial = length + slope / (hessian + dual_hessian)
    for i in range(dual.size):
        dual[i] += length * direction[i]
    for slot in range(size):
        model.correlation[slot] -= length * model.diagonal[slot]


@kernel
def _factor_hessian(block: Block, gram: Gram, model: Model, state: State, proximal: float) -> bool:
    """Factor I + ZZ', where Z holds the columns in use times √(curvature / ridge)."""
    n, capacity, given = model.curvature.size, gram.slots.size, gram.arguments
    root, held = gram.moved[:n], 0
    for i in range(n):
        root[i] = math.sqrt(model.curvature[i])
        for j in range(index(i), index(n)):
            gram.factor[i, j] = 0.0
        gram.factor[i, i] = 1.0
    given[0], given[1], given[2], given[4], gram.panel[0] = LOWER, AS_IS, n, capacity, 1.0
    at, one = given.ctypes.data, gram.panel.ctypes.data
    panel, out = gram.matrix.ctypes.data, gram.factor.ctypes.data
    for slot in range(state.n_slots):
        if model.coef[slot] != 0.0 or model.penalty[slot] == 0.0:
            column, ridge = gram.matrix[held, :n], model.ridge[slot] or proximal
            fill(column, 0.0)
            add_weighted(block, slot, 1.0 / math.sqrt(ridge), root, column)
            held += 1
        if (held == capacity or slot == state.n_slots - 1) and not state.interrupted:
            given[3] = held
            dsyrk(at, at + 8, at + 16, at + 24, one, panel, at + 32, one, out, at + 32)
        held %= capacity
    return cholesky_factorize(gram.factor, n, given)
