"""The adaptive robust Lasso that tunes itself, and the order of its stages."""

import html
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator

from robustlasso import _validation as check
from robustlasso._frames import listing, variable_index, with_note
from robustlasso._runtime import warn
from robustlasso._typing import FloatArray, MatrixLike, Seed
from robustlasso.adaptive import EMPTY_PILOT, check_pilot_target
from robustlasso.cv._calibrate import Calibration
from robustlasso.cv._concave import PILOT_PENALTY, select_on_all_rows
from robustlasso.cv._estimators import RobustLassoCV, TunedRegressor
from robustlasso.cv._folds import shuffles_rows
from robustlasso.cv._refit import refit
from robustlasso.cv._selection import (
    Estimate,
    Pilot,
    Selection,
    ShortList,
    fall_back,
    given_pilot,
    lasso_pilot,
    select,
    short_list,
)
from robustlasso.cv._tuning import Settings, Tuning
from robustlasso.cv._variance import NOISES, Noise, learn_noise
from robustlasso.exceptions import EmptyPilotWarning
from robustlasso.noise._intervals import NoiseMethods
from robustlasso.solver._problem import Problem

FELL_BACK = (
    "The fit fell back to its pilot, the Lasso, which predicts better than any short list. These "
    "covariates predict well together, but they are not a selection: many may be false. {listed} "
    "StabilitySelector bounds a list's false entries, and DebiasedRobustLasso gives intervals. "
    "lam_ and cv_results_ describe the adaptive Lasso; for this model, see {where}."
)
SHORT_LISTS = {
    "adaptive": "A short list, with the adaptive Lasso's coefficients.",
    "refit": "A short list, refitted without penalty.",
    "weighted_refit": "A short list, refitted without penalty and weighted by the errors' scale.",
}


@dataclass(frozen=True)
class AdaptiveFit:
    """All that the stages found. ``estimate.kind`` says which kind of fit is the result."""

    calibration: Calibration
    selection: Selection
    short_list: ShortList
    noise: Noise
    estimate: Estimate


class AdaptiveRobustLassoCV(NoiseMethods, TunedRegressor):
    """The adaptive robust Lasso that tunes itself. It needs no argument.

    1. A :class:`RobustLassoCV` tunes the pilot, which is then refitted in each fold, so that no
       weight has seen the observations it is scored on.
    2. Cross-validation chooses the penalty and robustness that select the covariates. An extended
       BIC on all observations then drops and adds covariates, which gives the *short list*. If the
       folds have too few observations, MCP may replace the pilot; see the notes.
    3. If the data do not single out that list, the pilot is returned instead, for prediction.
    4. The errors' scale is modelled, by the fitted mean and a few covariates. If held-out
       observations support that model, observations are divided by their scale, and the covariates
       are tested again on them. These weights are kept only if the weighted and the unweighted fit
       agree about the mean, and the weighted one is more precise and predicts no worse.
    5. The short list is refitted without penalty, at the robustness that is most precise on
       held-out observations. If a Hausman test finds that this moves the slopes away from those of
       the mean, the refit is close to least squares instead.

    ``fit_kind_`` says which kind of fit you got, and ``selected_`` always holds the short list.

    Parameters
    ----------
    lams : array-like, default=None
        The penalties to try in step 2. If given, they alone select: no later step changes the
        covariates, or returns the pilot.
    robustness, loss, cv, scoring, penalty_weights, weight_kind, fit_intercept, standardize
        As for :class:`RobustLassoCV`, in every step. `penalty_weights` multiply the adaptive ones,
        and those of a `pilot`. A pilot that cannot take them is never returned.
    expectile : float, default=0.5
        As for :class:`RobustLassoCV`. It takes the place of the mean in every step, so a covariate
        that moves only the variance is selected too. Only the noise is still learnt about the mean,
        from a second fit, so its scale and intervals mean what they do at 0.5.
    rule : {"auto", "min", "one_se", "paired_se"}, default="auto"
        The rule of steps 1 and 2; see :class:`RobustLassoCV`. ``"auto"`` is ``"min"`` in step 1 and
        ``"paired_se"`` in step 2. With any other, no later step changes the short list.
    pilot : estimator, default=None
        A linear model to use in step 1 instead, cloned and fitted on each fold's training
        observations. It must have the same `expectile`; one without that attribute counts as 0.5.
    weight_floor : float, default=0.0
        The smallest adaptive weight. Any other value makes the fit depend on the units of y.
    noise : {"auto", "constant"}, default="auto"
        ``"constant"`` leaves out step 4. Every observation then has the same scale.
    refit : bool, default=True
        Whether to take step 5; step 2 then scores refitted candidates. Without it there is no
        extended BIC, and the scale is still modelled but gives no weights.
    fallback : bool, default=True
        Whether to take step 3. The short list stays if it predicts clearly better than the pilot,
        or if it is clear-cut and predicts about as well. Clear-cut means that three folds in four
        select each covariate, and that each stands far above the noise. Pass False to get the short
        list's fit even where it predicts worse.
    x_outliers, tol, max_iter, n_jobs, random_state
        As for :class:`RobustLassoCV`.

    Attributes
    ----------
    fit_kind_ : {"lasso", "adaptive", "refit", "weighted_refit"}
        What ``coef_`` is. ``"lasso"`` is the pilot: its covariates predict well together, but many
        are likely to be false. The others are the short list, with the adaptive Lasso's
        coefficients, refitted without penalty, or refitted with the weights of step 4.
    selected_ : ndarray of bool, of shape (n_features,)
        The short list. It is the support of ``coef_`` unless ``fit_kind_`` is ``"lasso"``.
    pilot_ : estimator
        The pilot, fitted on all observations.
    penalty_weights_ : ndarray of shape (n_features,)
        The weights that it gives to step 2.
    used_pilot_, used_weights_ : bool
        Whether ``fit_kind_`` is ``"lasso"``, and whether it is ``"weighted_refit"``.
    refit_robustness_ : float or None
        The robustness of step 5, if the result is a refit; with weights, at the median scale.
    lam_, robustness_, cv_results_, best_index_, grid_edges_
        The choice and the candidates of step 2, as for :class:`RobustLassoCV`. If the pilot was
        returned, its own are in ``pilot_``.
    coef_, intercept_, standardized_coef_, n_iter_, kkt_violation_, outliers_, wild_rows_
        The result, as for :class:`RobustLassoCV`.

    See Also
    --------
    AdaptiveRobustLasso : The paper's estimator, at penalties that you give.
    RobustLassoCV : The default pilot.
    KnockoffFilter : A selection with a bound on its false discovery rate.

    Notes
    -----
    If the folds disagree on the covariates, MCP is tried on all observations, under the conditions
    in the notes of :class:`RobustLassoCV`. If it wins against both step 1 and step 2, step 2 is
    repeated on its covariates, step 3 is left out, and ``pilot_.penalty`` is ``"mcp"``. Held-out
    observations have then helped to choose the covariates, so ``cv_results_`` and the prediction
    intervals are too hopeful if some of those are false. A splitter as `cv`, or any `pilot` of
    yours, rules this out.

    References
    ----------
    Hermann and Holzmann (2020). Support estimation and sign recovery in high-dimensional
    heteroscedastic mean regression. arXiv:2011.01591.

    Zou (2006). The adaptive lasso and its oracle properties.

    Meinshausen (2007). Relaxed Lasso.

    Chen and Chen (2008). Extended Bayesian information criteria for model selection with large
    model spaces.

    Kolar and Sharpnack (2012). Variance function estimation in high-dimensions.

    Examples
    --------
    >>> from robustlasso import AdaptiveRobustLassoCV
    >>> from robustlasso.datasets import RegressionDesign
    >>> data = RegressionDesign(200, coef=[3, -2, 2] + [0] * 397, errors="skew_t").sample(0)
    >>> model = AdaptiveRobustLassoCV().fit(data.X, data.y)
    >>> model.get_support(indices=True)
    array([0, 1, 2])
    >>> model.coef_[:3].round()
    array([ 3., -2.,  2.])

    Here the variance grows with a covariate that leaves the mean alone.

    >>> design = RegressionDesign(300, coef=[3, -2] + [0] * 48, scale=lambda X: 2 ** X[:, 7])
    >>> data = design.sample(0)
    >>> model = AdaptiveRobustLassoCV().fit(data.X, data.y)
    >>> model.scale_summary()["shape"].to_dict()
    {'x7': 'rising'}
    >>> model.predict_interval(data.X, level=0.9).shape
    (300, 2)
    """

    noise = "auto"  # an estimator that release 0.1 pickled has none of its own
    _n_stages = 5

    def __init__(
        self,
        *,
        lams: ArrayLike | None = None,
        robustness: ArrayLike | None = None,
        loss: str = "pseudo_huber",
        expectile: float = 0.5,
        cv: Any = 5,
        scoring: str = "robust_squared_error",
        rule: str = "auto",
        pilot: BaseEstimator | None = None,
        weight_floor: float = 0.0,
        noise: str = "auto",
        refit: bool = True,
        fallback: bool = True,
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
        self.lams = lams
        self.robustness = robustness
        self.loss = loss
        self.expectile = expectile
        self.cv = cv
        self.scoring = scoring
        self.rule = rule
        self.pilot = pilot
        self.weight_floor = weight_floor
        self.noise = noise
        self.refit = refit
        self.fallback = fallback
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
        """Tune and fit, on dense or sparse X. See :meth:`RobustLassoCV.fit`."""
        return self._fit(X, y, sample_weight, groups, params)

    def _tune(
        self, calibration: Calibration, groups: Any, stage_done: Callable[[], object]
    ) -> None:
        self._store_result(self._run_stages(calibration, groups, stage_done))

    def _run_stages(
        self, calibration: Calibration, groups: Any, stage_done: Callable[[], object]
    ) -> AdaptiveFit:
        search, settings = calibration.search, calibration.settings
        if self.pilot is None:
            pilot = lasso_pilot(search, settings)
        else:
            pilot = given_pilot(search, self.pilot, groups)
        stage_done()
        selection = select(search, settings, pilot)
        if self.pilot is None and settings.may_reselect and shuffles_rows(self.cv, groups):
            selection = select_on_all_rows(search, settings, selection)
        listed = short_list(search, settings, selection)
        estimate = fall_back(search, settings, selection, listed)
        stage_done()
        noise = learn_noise(search, settings, selection, listed, estimate)
        stage_done()
        estimate = refit(search, settings, listed.support, estimate, noise)
        return AdaptiveFit(calibration, selection, listed, noise, estimate)

    def _settings(self) -> Settings:
        check_pilot_target(self.pilot, self.expectile)
        if isinstance(self.pilot, FrozenEstimator):
            raise ValueError(
                "A frozen pilot has seen the held-out rows, which makes the cross-validation "
                "error far too small. Pass the pilot unfitted."
            )
        return replace(
            super()._settings(),
            pilot_rule="min" if self.rule == "auto" else self.rule,
            rule="paired_se" if self.rule == "auto" else self.rule,
            weight_floor=check.check_number("weight_floor", self.weight_floor),
            noise=check.check_choice("noise", self.noise, NOISES),
            refit=check.check_flag("refit", self.refit),
            fallback=check.check_flag("fallback", self.fallback),
        )

    def _penalty_weights(self, problem: Problem) -> FloatArray:
        """A covariate that the user has excluded from the pilot cannot come back later."""
        weights, of_pilot = (
            super()._penalty_weights(problem),
            getattr(self.pilot, "penalty_weights", None),
        )
        excluded = check.check_penalty_weights(of_pilot, weights.size, problem.names) == np.inf
        return np.where(excluded & (weights > 0), np.inf, weights)

    def _store_result(self, result: AdaptiveFit) -> None:
        selection, estimate = result.selection, result.estimate
        self._store(result.calibration, selection.tuning, estimate.fit)
        self.pilot_ = self._pilot_estimator(result.calibration, selection.pilot)
        self.penalty_weights_ = selection.penalty_weights
        self.refit_robustness_ = estimate.refit_robustness
        self.fit_kind_ = estimate.kind
        self.selected_ = result.short_list.support if estimate.kind == "lasso" else self.coef_ != 0
        self.used_pilot_ = estimate.kind == "lasso"
        self.used_weights_ = estimate.kind == "weighted_refit"
        self._noise_ = result.noise.report.as_plain()

    def _warn_of_choice(self) -> None:
        if not (self.pilot_.coef_.any() or self.coef_.any()):
            warn(EMPTY_PILOT, EmptyPilotWarning)
        elif not self.used_pilot_:
            super()._warn_of_choice()
        elif self.pilot is None:
            self.pilot_._warn_of_choice()

    def summary(self) -> pd.DataFrame:
        """Return the variables in the model, strongest first, as :meth:`RobustLasso.summary` does.

        The table is shown with a note that says which kind of fit this is, and for the Lasso, what
        the short list is. The note is also in its ``attrs["note"]``.
        """
        return with_note(super().summary(), self._kind_of_fit())

    def _kind_of_fit(self) -> str:
        if self.fit_kind_ != "lasso":
            return SHORT_LISTS[self.fit_kind_]
        listed = "Fit it again for a short list."  # an earlier release kept none
        if hasattr(self, "selected_"):
            names = variable_index(self)[self.selected_].tolist()
            listed = f"The short list, in selected_, has {len(names)}: {listing(names)}."
        tuned = hasattr(self.pilot_, "cv_results_")
        where = "pilot_.lam_ and pilot_.cv_results_" if tuned else "pilot_"
        return FELL_BACK.format(listed=listed, where=where)

    def _repr_html_inner(self) -> str:
        """Return scikit-learn's diagram, below a sentence that says which kind of fit this is."""
        note = (
            f"<p><em>{html.escape(self._kind_of_fit())}</em></p>" if hasattr(self, "coef_") else ""
        )
        return note + super()._repr_html_inner()

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle = super()._repr_mimebundle_(**kwargs)
        return bundle | {"text/html": self._repr_html_inner()} if "text/html" in bundle else bundle

    def _pilot_estimator(self, calibration: Calibration, pilot: Pilot) -> Any:
        """Return the user's fitted pilot, or the RobustLassoCV whose fit has the same stages."""
        if not isinstance(pilot.source, Tuning):
            return pilot.source
        shared = (RobustLassoCV().get_params().keys() & self.get_params().keys()) - {"lams"}
        estimator = RobustLassoCV(**{name: getattr(self, name) for name in shared})
        if pilot.on_all_rows:
            estimator.set_params(penalty=PILOT_PENALTY.name)
        estimator._store(calibration, pilot.source, pilot.fit)
        return estimator
