"""Proximal Newton steps on the working columns."""

from typing import NamedTuple

from robustlasso._jit import kernel
from robustlasso._typing import FloatArray
from robustlasso.losses import SQUARED, half_loss
from robustlasso.solver._active_set import ActiveSet
from robustlasso.solver._block import Block, add_weighted, dot, fill
from robustlasso.solver._model import Model, violation
from robustlasso.solver._quadratic import minimize_model

INITIAL_DAMPING = 0.2


class Rows(NamedTuple):
    """The loss, and what the solver keeps for each row. Weights sum to 1."""

    loss: int
    robustness: float
    weight: FloatArray
    response: FloatArray
    residual: FloatArray
    score: FloatArray
    change: FloatArray
    ones: FloatArray


@kernel
def linearize(rows: Rows, model: Model, damping: float) -> float:
    """Set each row's score and model curvature; return the mean true curvature.

    Far out in a robust loss the second derivative vanishes, and a plain Newton step overshoots.
    The secant slope l'(r)/r is safe but slow. As in the primal-dual method of Chan, Golub and
    Mulet, a row moves from secant to second derivative as far as the last model predicted its
    score, but never beyond 1 - `damping`.
    """
    mean_curvature = 0.0
    for i in range(rows.residual.size):
        residual, weight = rows.residual[i], rows.weight[i]
        _, slope, curvature = half_loss(rows.loss, rows.robustness, residual)
        score = weight * slope
        secant = slope / residual if residual != 0.0 else curvature
        trust = min(max(model.score[i] / score, 0.0), 1.0 - damping) if score != 0.0 else 0.0
        model.curvature[i] = weight * (secant + trust * (curvature - secant))
        rows.score[i] = score
        mean_curvature += weight * curvature
    return mean_curvature


@kernel
def newton_steps(
    block: Block,
    size: int,
    rows: Rows,
    model: Model,
    coef: FloatArray,
    active: ActiveSet,
    max_steps: int,
) -> tuple[int, float, bool]:
    """Improve `coef` until it meets `model.precision`.

    Returns the steps taken, the last damping, and whether `active` had all the room it needed.
    """
    damping = INITIAL_DAMPING
    for steps in range(max_steps):
        worst = 0.0
        for slot in range(size):
            missed = violation(dot(block, slot, rows.score), coef[slot], model.penalty[slot])
            worst = max(worst, missed * model.precision[slot])
            model.coef[slot] = coef[slot]
        if worst <= 1.0 and steps > 0:
            return steps, damping, True
        for i in range(rows.score.size):
            model.score[i] = rows.score[i]
        model_target = 0.7 if rows.loss == SQUARED else max(0.4 * worst, 0.7)
        roomy = minimize_model(block, size, model, active, model_target)
        length = _take_step(block, size, rows, model, coef)
        damping = max(0.3 * damping, 1e-6) if length == 1.0 else min(3.0 * damping / length, 1.0)
        linearize(rows, model, damping)
        if not roomy:
            return steps + 1, damping, False
    return max_steps, damping, True


@kernel
def _take_step(block: Block, size: int, rows: Rows, model: Model, coef: FloatArray) -> float:
    """Move towards the model's minimum as far as lowers the objective; return the share moved.

    The test uses slopes alone: beside one huge residual, values of the loss have no digits left.
    """
    fill(rows.change, 0.0)
    penalty_change = 0.0
    for slot in range(size):
        if model.coef[slot] != coef[slot]:
            add_weighted(block, slot, model.coef[slot] - coef[slot], rows.ones, rows.change)
            penalty_change += model.penalty[slot] * (abs(model.coef[slot]) - abs(coef[slot]))
    length = 1.0
    if rows.loss != SQUARED:
        initial = penalty_change + _slope(rows, 0.0)
        far = penalty_change + _slope(rows, length)
        while far > 0.0 and initial < 0.0 and length > 1e-12:
            near = penalty_change + _slope(rows, 0.5 * length)
            if near + far <= 1e-3 * initial:  # by convexity, this bounds the objective's change
                break
            length, far = 0.5 * length, near
    for slot in range(size):
        moved = coef[slot] + length * (model.coef[slot] - coef[slot])
        coef[slot] = model.coef[slot] if length == 1.0 else moved
    for i in range(rows.residual.size):
        rows.residual[i] -= length * rows.change[i]
    return length


@kernel
def _slope(rows: Rows, length: float) -> float:
    total = 0.0
    for i in range(rows.residual.size):
        residual = rows.residual[i] - length * rows.change[i]
        slope = half_loss(rows.loss, rows.robustness, residual)[1]
        total -= rows.weight[i] * slope * rows.change[i]
    return total
