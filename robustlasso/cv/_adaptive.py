"""The adaptive robust Lasso, tuned by cross-validation with a pilot for each fold."""

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import has_fit_parameter

from robustlasso import _validation as check
from robustlasso._base import warn_unless_converged
from robustlasso._typing import FloatArray, MatrixLike, Seed
from robustlasso.adaptive import EMPTY_PILOT, adaptive_weights, fit_pilot
from robustlasso.cv import _refit
from robustlasso.cv._base import TunedRegressor
from robustlasso.cv._folds import Fold
from robustlasso.cv._lasso import RobustLassoCV
from robustlasso.cv._rules import paired_margin
from robustlasso.cv._scales import Scales
from robustlasso.cv._search import Search
from robustlasso.exceptions import EmptyPilotWarning
from robustlasso.solver._problem import RegularizationPath

# The weights are inverse coefficients, so useful penalties span the square of a Lasso's range.
SHARES = np.logspace(0, 39, 40, base=0.6)
Fit = tuple[FloatArray, float]


class AdaptiveRobustLassoCV(TunedRegressor):
    """The adaptive robust Lasso that tunes itself. It needs no argument.

    1. A :class:`RobustLassoCV` tunes the pilot, which is then refitted in each fold, so that no
       weight has seen the rows it is scored on.
    2. Cross-validation chooses the penalty and robustness that select the columns.
    3. The selected columns are refitted without penalty, at the robustness that is most precise
       on held-out rows. If a test finds that this moves the slopes away from those of the mean,
       the refit is close to least squares instead.
    4. If the data do not single out a small set of columns, the pilot is returned.

    Parameters
    ----------
    lams : array-like, default=None
        The penalties to try in step 2.
    robustness, loss, cv, scoring, penalty_weights, fit_intercept, standardize
        As for :class:`RobustLassoCV`, in every step. `penalty_weights` multiply the adaptive ones.
    rule : {"min", "one_se", "paired_se"}, default="paired_se"
        The rule of step 2; see :class:`RobustLassoCV`.
    pilot : estimator, default=None
        A linear model to use in step 1 instead, cloned and fitted on each fold's training rows.
    weight_floor : float, default=0.0
        The smallest adaptive weight. Any other value makes the fit depend on the units of y.
    refit : bool, default=True
        Whether to take step 3; step 2 then scores refitted candidates.
    fallback : bool, default=True
        Whether to take step 4. The selection is kept if it predicts better than the pilot by a
        standard error, or if three folds in four select the same columns and it predicts no
        worse. Pass False to get a short list even where it estimates worse than the pilot.
    tol, max_iter, n_jobs, random_state
        As for :class:`RobustLassoCV`.

    Attributes
    ----------
    pilot_ : estimator
        The pilot, fitted on all rows.
    penalty_weights_ : ndarray of shape (n_features,)
        The weights that it gives.
    used_pilot_ : bool
        Whether step 4 returned the pilot. Its columns then predict well together, but many are
        likely to be false.
    refit_robustness_ : float or None
        The robustness of step 3, if the result is a refit.
    lam_, robustness_, cv_results_, best_index_, grid_edges_
        The choice and the candidates of step 2, as for :class:`RobustLassoCV`.
    coef_, intercept_, standardized_coef_, n_iter_, kkt_violation_, wild_rows_
        The result, as for :class:`RobustLassoCV`.
    """

    def __init__(
        self,
        *,
        lams: ArrayLike | None = None,
        robustness: ArrayLike | None = None,
        loss: str = "pseudo_huber",
        cv: Any = 5,
        scoring: str = "robust_squared_error",
        rule: str = "paired_se",
        pilot: BaseEstimator | None = None,
        weight_floor: float = 0.0,
        refit: bool = True,
        fallback: bool = True,
        penalty_weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 1000,
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.lams = lams
        self.robustness = robustness
        self.loss = loss
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.pilot = pilot
        self.weight_floor = weight_floor
        self.refit = refit
        self.fallback = fallback
        self.penalty_weights = penalty_weights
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
    ) -> Self:
        """Tune and fit, on dense or sparse X. See :meth:`RobustLassoCV.fit`."""
        check.check_number("weight_floor", self.weight_floor)
        check.check_flag("fallback", self.fallback)
        check.check_flag("refit", self.refit)
        if isinstance(self.pilot, FrozenEstimator):
            raise ValueError(
                "A frozen pilot has seen the held-out rows, which makes the cross-validation "
                "error far too small. Pass the pilot unfitted."
            )
        with check.refitting(self):
            first = self._start_search(X, y, sample_weight, groups)
            self._fit_with(first, groups)

        self._warn_of_wild_rows(first.folds.whole.problem.y.size)
        if not self.pilot_.coef_.any():
            warnings.warn(EMPTY_PILOT, EmptyPilotWarning, stacklevel=2)
        elif not self.used_pilot_:
            self._warn_of_edges()
        elif self.pilot is None:
            self.pilot_._warn_of_edges()
        warn_unless_converged(self.kkt_violation_, self.tol, self.max_iter)
        warn_unless_converged(first.accuracy.violations, first.accuracy.tol, self.max_iter)
        return self

    def _fit_with(self, first: Search, groups: Any) -> None:
        whole = first.folds.whole
        pilots = self._fit_pilots(first, groups)
        self.penalty_weights_ = self._weights(whole, self.pilot_.coef_)
        weights = first.folds.map(self._weights, [coef for coef, _ in pilots])
        second = replace(
            first, folds=first.folds.reweighted(weights, self.penalty_weights_), refit=self.refit
        )
        surface, chosen = self._tune(second, SHARES)
        result = self._solve(second, second.folds.whole, self.lam_, self.robustness_)

        self.used_pilot_ = bool(self.fallback and self.pilot_.coef_.any()) and self._pilot_is_safer(
            first, pilots, surface.errors[chosen], self._is_stable(second, result.coefs[0])
        )
        self.refit_robustness_: float | None = None
        if self.used_pilot_:
            result = self._pilot_result(first, result)
        elif self.refit and result.coefs.any():
            result = self._refit(first, second, result.coefs[0])
        self._keep(whole.problem, result)

    def _fit_pilots(self, search: Search, groups: Any) -> list[Fit]:
        """Store the pilot of all rows, and return each fold's."""
        if self.pilot is not None:
            self.pilot_ = self._fit_given_pilot(search.folds.whole, groups)
            fitted = search.folds.map(lambda fold: self._fit_given_pilot(fold, groups))
            return [(pilot.coef_, float(getattr(pilot, "intercept_", 0.0))) for pilot in fitted]
        shared = RobustLassoCV().get_params().keys() - {"lams", "rule"}
        self.pilot_ = RobustLassoCV(**{name: getattr(self, name) for name in shared})
        for name in vars(self).keys() & {"n_features_in_", "feature_names_in_", "wild_rows_"}:
            setattr(self.pilot_, name, getattr(self, name))
        self.pilot_._fit_with(search)
        paths = search.fit_folds(self.pilot_.lam_, self.pilot_.robustness_)
        return [(path.coefs[0], path.intercepts[0]) for path in paths]

    def _fit_given_pilot(self, fold: Fold, groups: Any) -> Any:
        problem = fold.problem
        rows = np.flatnonzero(problem.row_weight)
        weight = problem.row_weight[rows]
        X = check.labelled(problem.X[rows], problem.names)
        grouped = groups is not None and has_fit_parameter(self.pilot, "groups")
        options = {"groups": np.asarray(groups)[rows]} if grouped else {}
        sample_weight = None if (weight == 1).all() else weight
        return fit_pilot(self.pilot, X, problem.y[rows], sample_weight, **options)

    def _weights(self, fold: Fold, pilot_coef: FloatArray) -> FloatArray:
        adaptive = adaptive_weights(pilot_coef * fold.problem.penalty_scale, self.weight_floor)
        return np.where(fold.penalty_weights > 0, adaptive, 1.0) * fold.penalty_weights

    def _is_stable(self, search: Search, coef: FloatArray) -> bool:
        """Tell whether three folds in four select exactly the columns of `coef`."""
        fits = zip(search.folds.parts, search.fit_folds(self.lam_, self.robustness_), strict=True)
        supports = [fold.widened(fit.coefs[0], coef.size) != 0 for fold, fit in fits]
        return bool(np.mean([(support == (coef != 0)).all() for support in supports]) >= 0.75)

    def _pilot_is_safer(
        self, search: Search, pilots: list[Fit], errors: FloatArray, stable: bool
    ) -> bool:
        def held_out(fold: Fold, pilot: Fit) -> FloatArray:
            return search.held_out(fold, pilot[0][None], np.array([pilot[1]]))[0]

        residuals = np.concatenate(search.folds.map(held_out, pilots))
        pilot_errors = search.scales.errors(residuals, self.scoring)
        excess = search.folds.mean(errors - pilot_errors)
        if stable:
            return bool(excess > paired_margin(search, errors, pilot_errors, self.n_features_in_))
        return bool(excess > -search.standard_error(errors - pilot_errors))

    def _pilot_result(self, search: Search, result: RegularizationPath) -> RegularizationPath:
        whole, pilot = search.folds.whole, self.pilot_
        coefs = np.array([pilot.coef_], dtype=np.float64)
        intercepts = np.array([float(getattr(pilot, "intercept_", 0.0))])
        result = search.centred(whole, replace(result, coefs=coefs, intercepts=intercepts))
        if not hasattr(pilot, "kkt_violation_"):
            return result
        violations, steps = np.array([pilot.kkt_violation_]), np.array([pilot.n_iter_])
        return replace(result, kkt_violations=violations, n_iters=steps)

    def _refit(self, first: Search, second: Search, coef: FloatArray) -> RegularizationPath:
        folds, free = first.folds, np.where(coef != 0, 0.0, np.inf)
        residuals = second.residuals_at(self.lam_, self.robustness_)
        scales = Scales.of(residuals, folds.test_weight, folds.test_size, first.scales.typical)
        selected = folds.reweighted([free] * len(folds.parts), free)
        search = replace(first, folds=selected, scales=scales)
        grid = self._robustness_grid(scales, _refit.MULTIPLES)
        self.refit_robustness_ = _refit.refit_robustness(search, grid)
        return self._solve(search, selected.whole, 0.0, self.refit_robustness_)
