"""Estimates, intervals and p-values for the slopes of the mean, also when p > n."""

from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from robustlasso import _validation as check
from robustlasso._frames import (
    chosen_columns,
    column_labels,
    dense_columns,
    labelled,
    listing,
    record_columns,
    variable_index,
)
from robustlasso._robust_stats import kish_size, log_count
from robustlasso._runtime import collect, warn
from robustlasso._typing import FloatArray, IntArray, MatrixLike, Seed
from robustlasso.adaptive import allowing_empty_fits, check_pilot_target, fit_pilot
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.inference._sandwich import FEWEST_ROWS, Refit, Scores, Span, choose_scores
from robustlasso.losses import Loss
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Solver

# All covariates are adjusted for if that widens intervals by at most 15%, or they are a handful.
ROWS_PER_COLUMN, HANDFUL = 4, 20
LARGEST_DENSE = 50_000_000  # entries; adjusting for all covariates takes several copies of X
ROWS_PER_SELECTED = 3  # for the pilot and for the neighbours, which leaves a third for the noise
# Where the nodewise Lasso leaves less of a covariate's variance, the pilot often mistakes the
# covariate for its neighbours, and what their shrunken slopes leave behind biases the estimate.
LEAST_LEFT = 0.5
EXACT_FIT = 1e-12  # of the size of y: rounding errors must not pass for findings
LEAST_ROWS = 5  # one for each of the pilot's folds

# Any covariate near the residuals would serve, so neither the fits nor their scale need many
# digits.
TOLERANCE, MAX_ITER, SETTLED, MOST_ROUNDS = 1e-4, 1000, 0.98, 50
EXPLAINED = 1e-4  # a residual this small, in standard deviations, leaves nothing to select for


class UnidentifiedSlopeWarning(UserWarning):
    """Some covariates are constant or collinear, so the data say nothing of their own slopes."""


class DebiasedRobustLasso(BaseEstimator):
    r"""Confidence intervals and p-values for the slopes of the mean, also when p > n.

    A pilot selects covariates, which are refitted without penalty and leave residuals :math:`r_i`.
    The slope of covariate j is then corrected by one Newton step,

    .. math::

        \hat\beta_j + \frac{\sum_i z_{ij}\,\psi(r_i)}{\sum_i z_{ij}\,x_{ij}\,\psi'(r_i)}.

    Here :math:`z_j` is what remains of covariate j after a regression, with weights :math:`\psi'`,
    on the pilot's covariates and on those that a nodewise Lasso selects for it. If they explain
    under half of its variance, and the pilot selects neither it nor them, their slopes keep the
    Lasso's shrinkage, which narrows the interval. The score :math:`\psi` is the pseudo-Huber loss's
    where that is safe, and else :math:`\psi(r) = r`. Standard errors are sandwiches corrected for
    leverage, so the errors may differ in variance.

    Parameters
    ----------
    level : float, default=0.95
        The probability with which each interval should cover its slope.
    columns : list of names or positions, or a boolean mask, default=None
        The covariates to report on, chosen before seeing y; by default all. The others are still
        adjusted for, and get NaN. Whole numbers are positions, unless X has them as labels.
    robustness : float, default=None
        The :math:`\alpha` of the score, in the units of 1 / y. By default it is scaled to the
        residuals, and the mean's score takes over as the Notes say. A number is used for every
        covariate without that safeguard; 0 gives the mean's score.
    pilot : estimator, default=None
        A sparse linear model, of whose covariates at most the n / 3 strongest are kept. The default
        is ``AdaptiveRobustLassoCV(noise="constant", fallback=False)``.
    nodewise_lam : float, default=None
        The penalty of the nodewise Lasso, as a correlation. Smaller values trade width for less
        bias, and 0 adjusts for all covariates, which needs no sparsity. The default is 0 with four
        observations to a covariate, or with at most 20 covariates and two observations to each,
        unless X has over 50 million entries. Otherwise it is :math:`\sqrt{2 \log(p) / n}`.
    n_jobs : int, default=None
        Threads for the nodewise fits; -1 for all cores. The result does not depend on it.
    random_state : int, Generator or None, default=0
        Shuffles the default pilot's folds.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The corrected slopes. They are not sparse: to predict, use `pilot_`.
    standard_errors_, degrees_of_freedom_ : ndarray of shape (n_features,)
        Their standard errors, and the degrees of freedom of their t laws.
    p_values_ : ndarray of shape (n_features,)
        Two-sided, for a slope of 0. `summary` adjusts them for their number.
    confidence_intervals_ : ndarray of shape (n_features, 2)
        The lower and upper ends.
    robustness_ : ndarray of shape (n_features,)
        The :math:`\alpha` of each covariate's score; 0 for the mean's.
    notes_ : ndarray of str, of shape (n_features,)
        ``"constant"``, ``"collinear"`` and ``"not requested"`` explain a NaN. ``"few rows"`` marks
        a slope that rests on five observations or fewer, whose interval assumes that their errors
        are about normal.
    pilot_ : estimator
        The fitted pilot. Its ``wild_rows_``, if it has any, are left out here too.

    See Also
    --------
    StabilitySelector : Which covariates are selected again and again.
    robustlasso.plotting.plot_intervals : Draws the intervals.

    Notes
    -----
    A robust score misses the mean's slope if the errors are skewed and their variance moves with
    the covariate. So the mean's score is used for a covariate that moves the size of the residuals,
    whose two estimates differ beyond chance, or that rests on few observations. It is used for all
    covariates if the residuals are skewed and their size has a trend in any covariate or in the
    fit, or if the robust score is no more precise. A change of variance that is too slight to
    detect can still lower the coverage.

    The intervals are approximate, and assume independent observations and a linear mean. Unless all
    covariates are adjusted for, they also assume that few covariates matter.

    References
    ----------
    Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models.

    van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence regions
    and tests for high-dimensional models.

    Belloni, Chernozhukov and Hansen (2014). Inference on treatment effects after selection among
    high-dimensional controls.

    Examples
    --------
    >>> from robustlasso import DebiasedRobustLasso
    >>> from robustlasso.datasets import RegressionDesign
    >>> data = RegressionDesign(150, coef=[3, -2] + [0] * 198, errors="t").sample(0)
    >>> model = DebiasedRobustLasso(columns=[0, 1, 2]).fit(data.X, data.y)
    >>> (model.summary()["p_holm"] < 0.05).to_dict()
    {'x0': True, 'x1': True, 'x2': False}
    """

    def __init__(
        self,
        level: float = 0.95,
        *,
        columns: ArrayLike | None = None,
        robustness: float | None = None,
        pilot: BaseEstimator | None = None,
        nodewise_lam: float | None = None,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.level = level
        self.columns = columns
        self.robustness = robustness
        self.pilot = pilot
        self.nodewise_lam = nodewise_lam
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Estimate the slopes, from dense or sparse X. An intercept is always fitted.

        `sample_weight` holds survey or precision weights: only their ratios matter, and each
        observation is one observation. For counts, repeat the rows.
        """
        if check.check_number("level", self.level, positive=True) >= 1:
            raise ValueError(f"level must be below 1, such as 0.95, got {self.level!r}.")
        for name in ("robustness", "nodewise_lam"):
            if getattr(self, name) is not None:
                check.check_number(name, getattr(self, name))
        with check.refitting(self):
            names, (X, response, weight) = column_labels(X), check.check_data(X, y, sample_weight)
            check.reject_non_finite(X, names)
            record_columns(self, X.shape[1], names)
            requested = chosen_columns("columns", self.columns, X.shape[1], names)
            if not requested.size:
                raise ValueError("columns is empty. Name at least one, or leave it at None.")
            problem = self._fit_pilot(X, response, weight, names)
            varying = requested[~problem.constant[requested]]
            table = np.full((X.shape[1], 4), np.nan)
            if varying.size:
                table[varying] = self._estimate(problem, varying)
            self._store(problem, requested, table)
        if missing := variable_index(self)[requested[np.isnan(table[requested, 0])]].tolist():
            warn(
                f"The slopes of {listing(missing)} are NaN, because these columns are constant or "
                "combinations of others; see notes_. Drop one column from each collinear group.",
                UnidentifiedSlopeWarning,
            )
        return self

    def summary(self) -> pd.DataFrame:
        """Return a row for each requested covariate, smallest p-value first.

        ``p_holm`` controls the chance of any false rejection among these rows. ``p_bh``, by
        Benjamini and Hochberg, controls their expected share under independence or positive
        dependence.
        """
        from statsmodels.stats.multitest import multipletests  # slow to import

        check_is_fitted(self)
        columns = {"coefficient": self.coef_, "standard_error": self.standard_errors_}
        table = pd.DataFrame(columns, index=variable_index(self))
        table[["lower", "upper"]], table["p_value"] = self.confidence_intervals_, self.p_values_
        tested = ~np.isnan(self.p_values_)
        for name, method in (("p_holm", "holm"), ("p_bh", "fdr_bh")):
            table[name] = np.nan
            if tested.any():
                table.loc[tested, name] = multipletests(self.p_values_[tested], method=method)[1]
        table["score"] = np.select([self.robustness_ > 0, tested], ["robust", "mean"], "")
        table["note"] = self.notes_
        return table[self.notes_ != "not requested"].sort_values("p_value", kind="stable")

    def _fit_pilot(self, X: MatrixLike, y: FloatArray, weight: Any, names: Any) -> Problem:
        """Fit the pilot, and return the data without its outliers and the rows of weight 0."""
        rows = np.arange(y.size) if weight is None else np.flatnonzero(weight)
        if (n := rows.size) < LEAST_ROWS:
            raise ValueError(f"Intervals need at least {LEAST_ROWS} rows, got {n} sample(s).")
        pilot = self.pilot
        check_pilot_target(pilot, 0.5)
        if pilot is None:
            pilot = AdaptiveRobustLassoCV(noise="constant", fallback=False, weight_kind="relative")
            pilot.set_params(random_state=self.random_state)
        with allowing_empty_fits():
            self.pilot_ = fit_pilot(pilot, labelled(X, names), y, weight)
        rows = np.setdiff1d(rows, getattr(self.pilot_, "wild_rows_", ()))
        if rows.size < y.size:
            X, y = check.check_matrix(X[rows]), y[rows]
            weight = None if weight is None else weight[rows]
        if np.ptp(y) == 0:
            raise ValueError("y is constant, so there is no noise to base an interval on.")
        return Problem(X, y - np.median(y), weight, fit_intercept=True, standardize=True)

    def _estimate(self, problem: Problem, wanted: IntArray) -> FloatArray:
        """Return each covariate's standardised slope, its error, freedom and robustness."""
        varying, n = np.flatnonzero(~problem.constant), problem.y.size
        lam, most = self._nodewise_lam(problem, varying.size), n // ROWS_PER_SELECTED
        selected = strongest(self.pilot_.coef_ * problem.scale * ~problem.constant)[:most]
        base = Span.of(standardized(problem, selected if lam else varying))
        if self.robustness is None:
            scores = choose_scores(problem, base, problem.y - problem.X @ self.pilot_.coef_)
        else:
            refit = Refit.of(base, problem, self.robustness)
            scores = Scores(self.robustness, refit, refit)
        if not lam:
            return scores.step(base, np.searchsorted(varying, wanted))

        def step(j: int) -> FloatArray:
            near, left = neighbours(problem, j, lam)
            if problem.weight @ left**2 > LEAST_LEFT and not np.isin(selected, [j, *near]).any():
                columns = standardized(problem, np.r_[j, selected])
                span = Span.of(np.c_[left, columns[:, 1:]], target=columns[:, 0])
            else:
                others = np.setdiff1d(np.r_[selected, near[:most]], j)
                span = Span.of(standardized(problem, np.r_[j, others]))
            return scores.step(span, np.zeros(1, int))

        parallel = Parallel(self.n_jobs, prefer="threads", return_as="generator")
        return np.vstack(collect("Columns", wanted.size, parallel(map(delayed(step), wanted))))

    def _nodewise_lam(self, problem: Problem, p: int) -> float:
        n = problem.y.size
        if self.nodewise_lam == 0 and n < p + 2:
            raise ValueError(
                f"nodewise_lam=0 adjusts for all {p} columns, which needs at least {p + 2} rows. "
                f"There are {n}, so leave it at None."
            )
        if self.nodewise_lam is not None:
            return self.nodewise_lam
        few = p <= max(n / ROWS_PER_COLUMN, min(HANDFUL, n / 2)) and n * p <= LARGEST_DENSE
        return 0.0 if few else float(np.sqrt(2 * log_count(p) / kish_size(problem.weight)))

    def _store(self, problem: Problem, requested: IntArray, table: FloatArray) -> None:
        slopes, errors, freedom, self.robustness_ = table.T
        errors = np.maximum(errors, EXACT_FIT * np.abs(problem.y).mean())
        self.coef_, self.standard_errors_ = slopes / problem.scale, errors / problem.scale
        self.degrees_of_freedom_, self._column_scale_ = freedom, problem.scale
        self.p_values_ = 2 * stats.t.sf(np.abs(slopes) / errors, freedom)
        half = stats.t.isf((1 - self.level) / 2, freedom) * self.standard_errors_
        self.confidence_intervals_ = np.c_[self.coef_ - half, self.coef_ + half]
        causes = {
            "not requested": ~np.isin(np.arange(slopes.size), requested),
            "constant": problem.constant,
            "collinear": np.isnan(slopes),
            "few rows": freedom <= FEWEST_ROWS,
        }
        self.notes_ = np.select(list(causes.values()), list(causes), "")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags


def standardized(problem: Problem, columns: IntArray) -> FloatArray:
    """Return some covariates as a dense array, with mean 0 and variance 1."""
    picked = dense_columns(problem.X, columns)
    return (picked - picked.mean(axis=0)) / problem.scale[columns]


def neighbours(problem: Problem, j: int, lam: float) -> tuple[IntArray, FloatArray]:
    """Return what the scaled Lasso selects for covariate j, strongest first, and its residuals.

    Its penalty is `lam` times the size of its own residuals, so no other covariate keeps a
    correlation above `lam` with them.
    """
    weights = np.where(np.arange(problem.scale.size) == j, np.inf, 1.0)
    column = standardized(problem, np.array([j]))[:, 0]
    solver = Solver(problem.with_response(column), Loss("squared"), weights)
    size, residuals = 1.0, np.empty((1, column.size))
    for _ in range(MOST_ROUNDS):
        lams = np.array([lam * size])
        fit = solver.solve(lams, tol=TOLERANCE, max_iter=MAX_ITER, residuals=residuals)
        before, size = size, np.sqrt(problem.weight @ residuals[0] ** 2)
        if size > SETTLED * before or size < EXPLAINED:
            break
    return strongest(fit.coefs[0] * problem.scale), residuals[0]


def strongest(coef: FloatArray) -> IntArray:
    """Return the positions of the non-zero entries, largest first."""
    selected = np.flatnonzero(coef)
    return selected[np.argsort(-np.abs(coef[selected]), kind="stable")]
