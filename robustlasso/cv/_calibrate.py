"""A first, rough look at the data: which responses are wild, and how large is the noise?"""

from dataclasses import replace

import numpy as np

from robustlasso._summaries import effective_size
from robustlasso._typing import BoolArray
from robustlasso.cv._folds import Folds
from robustlasso.cv._rules import choose
from robustlasso.cv._scales import Scales, middle, spread
from robustlasso.cv._search import Accuracy, Search
from robustlasso.losses import Loss

SHARES = np.logspace(0, 19, 20, base=0.6)
# In robust standard deviations times √n: if y has a variance, no row is this far out for large n.
WILD = 15.0


def _rough_fit(folds: Folds, loss: str, accuracy: Accuracy) -> tuple[Search, float, float]:
    """Return a search scaled to y itself, and the penalty and robustness that it favours."""
    problem = folds.whole.problem
    unit = spread(problem.y, problem.row_weight) or 1.0
    scales = Scales.of(problem.y, problem.row_weight, folds.test_size, unit)
    search = Search(folds, loss, "absolute_error", scales, accuracy, folds.whole.penalty_range())
    surface = search.surface(np.array([1.0 / unit]), None, SHARES)
    return search, surface.lams[choose(search, surface, "min", problem.X.shape[1])], 1.0 / unit


def calibrated_search(folds: Folds, loss: str, scoring: str, accuracy: Accuracy) -> Search:
    """Return a search scaled to the held-out residuals of a rough fit."""
    search, lam, robustness = _rough_fit(folds, loss, accuracy)
    residuals = search.residuals_at(lam, robustness)
    scales = Scales.of(residuals, folds.test_weight, folds.test_size, 1.0 / robustness)
    return replace(search, scoring=scoring, scales=scales)


def wild_rows(folds: Folds, loss: str, accuracy: Accuracy) -> BoolArray:
    """Mark the responses that are very far out, unless a robust fit finds the reason in X."""
    y, weight = folds.whole.problem.y, folds.whole.problem.row_weight
    centre, limit = middle(y, weight), WILD * np.sqrt(effective_size(weight)) * spread(y, weight)
    far = (np.abs(y - centre) > limit) & (weight > 0)
    if not far.any():
        return far
    # Clipping leaves the robust fit much as it was, and keeps its scores in a usable range.
    clipped = np.clip(y, centre - limit, centre + limit)
    search, lam, robustness = _rough_fit(folds.with_response(clipped), loss, accuracy)
    whole = search.folds.whole
    fit = accuracy.solve(whole, Loss(loss, robustness), np.array([lam]))
    unexplained = whole.residuals(fit.coefs, fit.intercepts)[0] * np.sign(y - centre)
    return far & (unexplained > limit / 2)
