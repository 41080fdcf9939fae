"""The fourth stage: no penalty, and the most precise robustness that still finds the mean."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.stats import norm

from robustlasso._summaries import effective_size
from robustlasso._typing import FloatArray
from robustlasso.cv._folds import Fold, Folds
from robustlasso.cv._scales import Scales
from robustlasso.cv._search import Search
from robustlasso.cv._select import Selection
from robustlasso.cv._settings import Settings
from robustlasso.cv._tuning import final_fit
from robustlasso.losses import Loss
from robustlasso.solver._problem import RegularizationPath

# Of 1 / typical residual. They go far, since unequal spread can put a sharp peak at zero.
MULTIPLES = np.logspace(-1, 6, 8, base=2.0)
FALSE_ALARM_RATE = 0.01  # a false alarm costs the whole gain of a robust loss
# As in Mallows's Cp, a mean square of z above this says that the bias outweighs the variance saved.
BIAS_OUTWEIGHS = 2.0


@dataclass(frozen=True)
class Refit:
    """The selected columns' fit without penalty."""

    robustness: float
    fit: RegularizationPath


def refit(search: Search, settings: Settings, selection: Selection) -> Refit:
    """Refit the selected columns, at a robustness scaled to the selection's residuals."""
    folds, free = search.folds, np.where(selection.tuning.fit.coefs[0] != 0, 0.0, np.inf)
    unit = search.target.scales.typical
    scales = Scales.of(selection.residuals, folds.test_counts, folds.test_size, unit)
    selected = folds.reweighted([free] * len(folds.parts), free)
    search = replace(search, folds=selected, target=replace(search.target, scales=scales))
    robustness = _best_robustness(search, settings.robustness_grid(scales, MULTIPLES))
    return Refit(robustness, final_fit(search, settings, 0.0, robustness))


def _best_robustness(search: Search, grid: FloatArray) -> float:
    """Choose from an ascending `grid`, for folds that hold the selected columns, unpenalised."""
    if grid.size == 1:
        return float(grid[0])
    losses = [search.loss(robustness) for robustness in grid]

    def held_out(fold: Fold) -> FloatArray:
        start, rows = None, []
        for loss in losses:
            fit = search.accuracy.solve(fold, loss, np.zeros(1), start)
            start = (fit.coefs[0], fit.intercepts[0])
            rows.append(fold.residuals(fit)[0, fold.test])
        return np.array(rows)

    residuals = np.hstack(search.folds.map(held_out))
    precisions = [_precision(search.folds, *pair) for pair in zip(losses, residuals, strict=True)]
    best = losses[int(np.argmax(precisions))]
    return float(grid[0] if _misses_the_mean(search, best) else best.robustness)


def _precision(folds: Folds, loss: Loss, residuals: FloatArray) -> float:
    """Return E l'' / √(E l'²), the inverse of an M-estimator's standard deviation.

    Few rows carry the curvature of a sharp loss, so it is lowered by its standard error.
    """
    curvature = loss.second_derivative(residuals)
    cautious = folds.mean(curvature) - folds.standard_error(curvature)
    return float(cautious / (np.sqrt(folds.mean(loss.derivative(residuals) ** 2)) or 1.0))


def _misses_the_mean(search: Search, loss: Loss) -> bool:
    """Test, column by column in Hausman's manner, whether the fit's slopes differ from the mean's.

    They do when the errors are skewed and their scale moves with a selected column.
    """
    whole = search.folds.whole
    problem, weight = whole.problem, whole.problem.weight
    fit = search.accuracy.solve(whole, loss, np.zeros(1))
    residuals = whole.residuals(fit)
    centred = residuals[0] - search.target.intercept_shift(whole, residuals)
    mean_loss = Loss("huber", 1.0 / search.target.scales.corner)
    mean_score, mean_curvature = mean_loss.derivative(centred), mean_loss.second_derivative(centred)
    score, curvature = loss.derivative(residuals[0]), loss.second_derivative(residuals[0])
    selected = np.flatnonzero(fit.coefs[0])
    freedom = max(effective_size(whole.counts) - selected.size - 1, 1.0)
    z = np.zeros(selected.size)
    for position, j in enumerate(selected):
        column = problem.X[:, [j]]
        column = (column.toarray() if sparse.issparse(column) else column).ravel()
        if problem.fit_intercept:
            column = column - weight @ column
        leverage = weight * column**2
        # Scaled alike, the two scores differ by each row's pull on the gap between the slopes.
        pull = column * (mean_score * (leverage @ curvature) - score * (leverage @ mean_curvature))
        z[position] = abs(weight @ pull) / (np.sqrt(weight @ pull**2 / freedom) or 1.0)
    outweighs = z @ z > BIAS_OUTWEIGHS * z.size
    return bool(outweighs or (2 * z.size * norm.sf(z) < FALSE_ALARM_RATE).any())
