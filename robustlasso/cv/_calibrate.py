"""The first stage: which responses are wild, and how large is the noise?"""

from dataclasses import dataclass, replace

import numpy as np

from robustlasso._summaries import effective_size
from robustlasso._typing import BoolArray, FloatArray, IntArray
from robustlasso.cv._folds import Folds
from robustlasso.cv._paths import Accuracy
from robustlasso.cv._rules import choose
from robustlasso.cv._scales import Scales, middle, spread
from robustlasso.cv._search import Search, Shares
from robustlasso.cv._settings import Settings
from robustlasso.cv._splits import Split
from robustlasso.cv._target import Mean
from robustlasso.solver._problem import Problem

SHARES = Shares(0.6, 20)  # coarse, since only the size of the residuals is wanted
# In robust standard deviations times √n: if y has a variance, no row is this far out for large n.
WILD = 15.0
# A far row is wild if a robust fit leaves more than this share of the limit unexplained.
UNEXPLAINED = 0.5


@dataclass(frozen=True)
class Calibration:
    """A search without the wild rows, scaled to the held-out residuals of a rough fit."""

    settings: Settings
    search: Search
    wild_rows: IntArray


def calibrate(
    problem: Problem,
    penalty_weights: FloatArray,
    splits: list[Split],
    settings: Settings,
    n_jobs: int | None = None,
) -> Calibration:
    """Make the folds, and measure the noise that grids and scores are scaled to."""
    accuracy = Accuracy.for_folds(settings.tol, settings.max_iter)
    folds = Folds.of(problem, penalty_weights, splits, n_jobs)
    wild = np.empty(0, np.int64)
    if settings.loss != "squared":
        wild = np.flatnonzero(_wild_rows(folds, settings.loss, accuracy))
    if wild.size or not problem.row_weight.all():
        folds = Folds.of(problem.without(wild), penalty_weights, splits, n_jobs)
    rough, lam, robustness = _rough_fit(folds, settings.loss, accuracy)
    residuals = rough.held_out(rough.candidate(lam, robustness))
    scales = Scales.of(residuals, folds.test_counts, folds.test_size, 1.0 / robustness)
    target = Mean(settings.loss, settings.scoring, scales)
    return Calibration(settings, replace(rough, target=target), wild)


def _rough_fit(folds: Folds, loss: str, accuracy: Accuracy) -> tuple[Search, float, float]:
    """Return a search scaled to y itself, and the penalty and robustness that it favours."""
    whole = folds.whole
    unit = spread(whole.problem.y, whole.counts) or 1.0
    scales = Scales.of(whole.problem.y, whole.counts, folds.test_size, unit)
    search = Search(folds, Mean(loss, "absolute_error", scales), accuracy)
    shares = SHARES.extended(whole.penalty_range())
    surface = search.surface(np.array([1.0 / unit]), None, shares)
    return search, surface.lams[choose(folds, surface, "min")], 1.0 / unit


def _wild_rows(folds: Folds, loss: str, accuracy: Accuracy) -> BoolArray:
    """Mark the responses that are very far out, unless a robust fit finds the reason in X."""
    y, counts = folds.whole.problem.y, folds.whole.counts
    centre, limit = middle(y, counts), WILD * np.sqrt(effective_size(counts)) * spread(y, counts)
    far = (np.abs(y - centre) > limit) & (counts > 0)
    if not far.any():
        return far
    # Clipping leaves the robust fit much as it was, and keeps its scores in a usable range.
    clipped = np.clip(y, centre - limit, centre + limit)
    search, lam, robustness = _rough_fit(folds.with_response(clipped), loss, accuracy)
    whole = search.folds.whole
    fit = accuracy.solve(whole, search.loss(robustness), np.array([lam]))
    unexplained = whole.residuals(fit)[0] * np.sign(y - centre)
    return far & (unexplained > UNEXPLAINED * limit)
