"""The robust elastic net: a search for each mix of the two penalties, and an average of fits."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from robustlasso import _validation as check
from robustlasso._frames import with_note
from robustlasso._runtime import tick
from robustlasso._typing import FloatArray, MatrixLike, Seed
from robustlasso.cv._calibrate import Calibration
from robustlasso.cv._curve import TIE
from robustlasso.cv._estimators import TunedRegressor
from robustlasso.cv._folds import Fold
from robustlasso.cv._one_step import check_interior
from robustlasso.cv._outliers import response_scale
from robustlasso.cv._search import LamGrid, Search
from robustlasso.cv._tuning import (
    RULES,
    Settings,
    choose,
    exact_fits,
    grid_edges,
    robustness_grid,
)
from robustlasso.solver._penalty import Penalty
from robustlasso.solver._problem import RegularizationPath
from robustlasso.solver._solver import RIDGE_START

MIXES = np.array([1.0, 0.3, 0.03, 0.003])  # for y in units of its MAD
ELASTIC_NET_GRID = LamGrid(0.65, 24)  # coarser than the Lasso's, since an average fills the gaps
# At 1, weights would be held-out likelihoods, which are too sure of themselves. Above 3, sparse
# models lose more than dense ones gain.
TEMPERATURE = 3.0
VOTES = 20  # weights are multiples of one vote, which bounds the fits to all observations
NO_SELECTION = (
    "These columns predict well together, but they are not a selection. Use StabilitySelector for "
    "a short list, and DebiasedRobustLasso for intervals."
)


class RobustElasticNetCV(TunedRegressor):
    r"""The estimator for prediction: robust elastic nets, from the Lasso to nearly ridge.

    Each candidate is a :class:`~robustlasso.RobustLasso` with some `lam`, `l1_ratio` and
    `robustness`. Cross-validation can seldom tell the best few apart, so by default the result is
    an average of them. It is one linear model, but its covariates are not a selection.

    Parameters
    ----------
    l1_ratio : float or array-like, default=None
        The values to try, from 0 (ridge) to 1 (Lasso). What a value means depends on the units of
        y, as in scikit-learn. The default does not: it is 1, 0.3, 0.03 and 0.003 for y divided by
        its robust standard deviation, unless `lams` is given. The largest value tries each
        robustness, and the others keep its best.
    rule : {"average", "min", "one_se", "paired_se"}, default="average"
        ``"average"`` weights a candidate with mean held-out error m by :math:`m^{-n/6}`, the cube
        root of its likelihood, in steps of 0.05. The others return a single fit: they work as in
        :class:`RobustLassoCV`, at the `l1_ratio` that reached the lowest error.
    lams, robustness, loss, expectile, positive, cv, scoring, penalty_weights, weight_kind
        As for :class:`RobustLassoCV`.
    x_outliers, fit_intercept, standardize, tol, max_iter, n_jobs, random_state
        As for :class:`RobustLassoCV`.

    Attributes
    ----------
    lam_, l1_ratio_, robustness_ : float
        The best single candidate, as :class:`~robustlasso.RobustLasso` would take it.
    mix_ : float
        Its `l1_ratio` for y divided by its robust standard deviation. Read this one to see
        whether the data favour the Lasso, near 1, or ridge, near 0.
    cv_results_ : dict of ndarray
        As for :class:`RobustLassoCV`, with each candidate's ``l1_ratio``, its ``mix``, and its
        ``weight`` in the result.
    coef_, standardized_coef_ : ndarray of shape (n_features,)
        The weighted mean of the candidates' fits to all observations.
    kkt_violation_, n_iter_
        The worst certificate of those fits, and their total steps.
    intercept_, best_index_, grid_edges_, outliers_, wild_rows_
        As for :class:`RobustLassoCV`.

    See Also
    --------
    AdaptiveRobustLassoCV : For a short list of covariates.

    References
    ----------
    Zou and Hastie (2005). Regularization and variable selection via the elastic net.

    Yang (2001). Adaptive regression by mixing.

    Examples
    --------
    >>> from robustlasso import RobustElasticNetCV
    >>> from robustlasso.datasets import RegressionDesign
    >>> dense = RegressionDesign(100, coef=[0.5] * 80, errors="t", covariance=0.5).sample(0)
    >>> RobustElasticNetCV().fit(dense.X, dense.y).mix_ < 0.1
    True
    """

    _rules, _n_stages = ("average", *RULES), 3

    def __init__(
        self,
        *,
        l1_ratio: ArrayLike | None = None,
        lams: ArrayLike | None = None,
        robustness: ArrayLike | None = None,
        loss: str = "pseudo_huber",
        expectile: float = 0.5,
        positive: bool = False,
        cv: Any = 5,
        scoring: str = "robust_squared_error",
        rule: str = "average",
        penalty_weights: ArrayLike | None = None,
        weight_kind: str = "auto",
        x_outliers: str = "auto",
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.l1_ratio = l1_ratio
        self.lams = lams
        self.robustness = robustness
        self.loss = loss
        self.expectile = expectile
        self.positive = positive
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.penalty_weights = penalty_weights
        self.weight_kind = weight_kind
        self.x_outliers = x_outliers
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Tune and fit. The arguments are those of :meth:`RobustLassoCV.fit`."""
        return self._fit(X, y, sample_weight, groups, params)

    def _tune(
        self, calibration: Calibration, groups: Any, stage_done: Callable[[], object]
    ) -> None:
        search, settings, folds = calibration.search, calibration.settings, calibration.search.folds
        table, index, self.grid_edges_ = search_mixes(search, settings, self._ratios())
        check_interior(folds, self.grid_edges_, table["n_selected"][index])
        table["weight"] = (table.index == index).astype(float)
        if self.rule == "average":
            table["weight"] = exponential_weights(table["mean_error"].to_numpy(), folds.test_size)
        stage_done()
        self._keep(folds.whole.problem, averaged_fit(search, settings, table))
        self.cv_results_ = in_user_units(table)
        self.best_index_ = index
        self._store_outliers(calibration)
        self.lam_, self.l1_ratio_, self.mix_, self.robustness_ = (
            float(self.cv_results_[name][index])
            for name in ("lam", "l1_ratio", "mix", "robustness")
        )

    def summary(self) -> pd.DataFrame:
        """Return the variables as :meth:`RobustLasso.summary` does, with a note of caution."""
        return with_note(super().summary(), NO_SELECTION)

    def _ratios(self) -> FloatArray | None:
        if self.l1_ratio is None:
            return None
        ratios = np.unique(check.check_grid("l1_ratio", self.l1_ratio))[::-1]
        check.check_share("l1_ratio", float(ratios[0]))
        return ratios

    def _penalty(self) -> Penalty:
        ratios = self._ratios()
        return Penalty(l1_ratio=float((MIXES if ratios is None else ratios)[-1]))


def typical_coefficient(whole: Fold) -> float:
    """Return the coefficient, as the penalty sees it, with which a covariate explains all y."""
    problem = whole.problem
    per_sd = np.median(problem.penalty_scale / problem.scale)
    return float(response_scale(problem.y, whole.counts) * per_sd)


def search_mixes(
    search: Search, settings: Settings, ratios: FloatArray | None
) -> tuple[pd.DataFrame, int, list[str]]:
    """Return every candidate with its `penalty`, the position of the chosen one, and its edges.

    The first of the descending `ratios` tries each robustness, and the others keep its best.
    """
    folds, size = search.folds, typical_coefficient(search.folds.whole)
    grid = robustness_grid(search, settings)
    rule, first = settings.rule.replace("average", "min"), None
    tables: list[pd.DataFrame] = []
    choices: list[tuple[int, list[str]]] = []
    for ratio in MIXES if ratios is None else ratios:
        is_free = settings.lams is None and (ratios is None or ratio == 0)
        penalty = Penalty(l1_ratio=float(ratio), unit=size if is_free else 1.0)
        # The path must go on until the ridge, too, has all but vanished.
        l1_share = ratio or RIDGE_START
        reach = max(size * penalty.l2_ratio / l1_share, 1.0)
        own = _with_penalty(search, penalty)
        surface = own.surface(grid, settings.lams, ELASTIC_NET_GRID.extended(reach))
        table, index = pd.DataFrame(surface.results), choose(folds, surface, rule)
        edges = grid_edges(surface, index)
        first = [edge for edge in edges if "robustness" in edge] if first is None else first
        choices.append((sum(map(len, tables)) + index, [e for e in edges if "lam" in e] + first))
        mix = ratio / (ratio + penalty.l2_ratio * size)
        tables.append(table.assign(penalty=penalty, mix=mix))
        grid = surface.robustness[[index]]
    lowest = np.array([table["mean_error"].min() for table in tables])
    index, edges = choices[int(np.argmax(lowest <= lowest.min() * (1 + TIE)))]
    return pd.concat(tables, ignore_index=True), index, edges


def _with_penalty(search: Search, penalty: Penalty) -> Search:
    """A tolerance is a share of λ, of which the Lasso's part is only `l1_ratio`."""
    tol = search.accuracy.tol * max(penalty.l1_ratio, RIDGE_START)
    return replace(search, penalty=penalty, accuracy=replace(search.accuracy, tol=tol))


def exponential_weights(errors: FloatArray, size: float) -> FloatArray:
    """Share out the votes in proportion to each candidate's tempered held-out likelihood."""
    least = errors.min()
    likelihood = (least / errors) ** (size / 2 / TEMPERATURE) if least > 0 else errors == 0
    # Rounding the running total lets many weak neighbours win a vote together.
    running = np.floor(VOTES * np.cumsum(likelihood) / likelihood.sum() + 0.5 + TIE)
    return np.diff(running, prepend=0.0) / VOTES


def averaged_fit(search: Search, settings: Settings, table: pd.DataFrame) -> RegularizationPath:
    """Fit each candidate of positive `weight` to all data. Return their mean, on the target."""
    whole, used = search.folds.whole, table[table["weight"] > 0]
    coef, intercept, worst, steps = np.zeros(whole.columns.size), 0.0, 0.0, 0
    start = None
    for (penalty, robustness), curve in used.groupby(["penalty", "robustness"], sort=False):
        tick()
        lams, weights = curve["lam"].to_numpy(), curve["weight"].to_numpy()
        path = exact_fits(
            _with_penalty(search, penalty), settings, lams, robustness, start, weights
        )
        coef, intercept = coef + weights @ path.coefs, intercept + weights @ path.intercepts
        worst, steps = max(worst, path.kkt_violations.max()), steps + path.n_iters.sum()
        start = path.coefs[0], float(path.intercepts[0])
    mean = RegularizationPath(*(np.array([own]) for own in (np.nan, coef, intercept, worst, steps)))
    return search.target.centred(whole, mean, search.folds.test_size)


def in_user_units(table: pd.DataFrame) -> dict[str, FloatArray]:
    """Return the candidates with `lam` and `l1_ratio` as RobustLasso takes them."""
    l1, l2 = np.array([(own.l1_ratio, own.l2_ratio) for own in table["penalty"]]).T
    total = np.where([own.unit == 1 for own in table["penalty"]], 1.0, l1 + l2)
    stated = table.assign(lam=table["lam"] * total, l1_ratio=l1 / total)
    return {name: stated[name].to_numpy(copy=True) for name in stated if name != "penalty"}
