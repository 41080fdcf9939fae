"""The Lasso on a quadratic model of the loss: coordinate descent, then exact active-set steps."""

from robustlasso._jit import kernel
from robustlasso.solver._active_set import (
    ActiveSet,
    descend,
    follow_support,
    set_curvature,
)
from robustlasso.solver._block import Block, add_weighted, dot, weighted_square
from robustlasso.solver._model import Model, violation

MAX_SWEEPS = 1000
MAX_FACTOR_SIZE = 4000  # larger supports are left to coordinate descent


@kernel
def minimize_model(block: Block, size: int, model: Model, active: ActiveSet, target: float) -> bool:
    """Move `model.coef` until no violation, weighted by `precision`, exceeds `target`.

    Sweeps are cheap, but crawl when the columns in use are nearly dependent. So they get about
    the time that completing the factor would take, and exact steps follow if that was not enough.
    Returns False if it stopped short because `active` has no room for them.
    """
    n, entries = model.score.size, block.starts[size]
    for slot in range(size):
        model.diagonal[slot] = weighted_square(block, slot, model.curvature)
    set_curvature(active, model.curvature)
    known, limit = active.size[0], min(size, MAX_FACTOR_SIZE)
    # Overshooting pays as the columns grow dependent, but unsettles a support that is factored.
    relaxation = 1.0 if known else 1.0 + min(size / n, 0.5)
    for sweeps in range(MAX_SWEEPS):
        worst, support = _sweep(block, size, model, relaxation)
        if worst <= target and not 1.5 * n < support <= limit:  # exact steps prune a surplus
            return True
        factor_cost = 0.08 * (support - known) * (support / size + 2.0 * support**2 / entries)
        if support <= limit and sweeps >= factor_cost + (0 if known else 3):
            break
    else:
        return True
    if active.slots.size < limit:
        return False
    for _ in range(size + 20):
        follow_support(active, block, size, model)
        descend(active, block, model)
        if _sweep(block, size, model, 1.0)[0] <= target:
            break
    return True


@kernel
def _sweep(block: Block, size: int, model: Model, relaxation: float) -> tuple[float, int]:
    """Minimise over each coefficient in turn; return the worst violation met, and the support."""
    worst, support = 0.0, 0
    for slot in range(size):
        old, penalty, diagonal = model.coef[slot], model.penalty[slot], model.diagonal[slot]
        correlation = dot(block, slot, model.score)
        worst = max(worst, violation(correlation, old, penalty) * model.precision[slot])
        pull = correlation + diagonal * old
        if abs(pull) <= penalty:
            new = 0.0
        else:
            new = old + (correlation - (penalty if pull > 0.0 else -penalty)) / diagonal
            beyond = old + relaxation * (new - old)
            if old * new > 0.0 and penalty > 0.0:
                new = beyond if beyond * new > 0.0 else 0.0
        if new != old and diagonal > 0.0:
            model.coef[slot] = new
            add_weighted(block, slot, old - new, model.curvature, model.score)
        support += new != 0.0
    return worst, support
