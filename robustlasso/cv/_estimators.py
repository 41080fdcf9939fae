"""RobustLassoCV, and what the cross-validated estimators share."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.metadata_routing import UNUSED

from robustlasso import _validation as check
from robustlasso._base import SparseRegressor, warn_unless_converged
from robustlasso._frames import Labels, listing
from robustlasso._runtime import fit_bar, warn
from robustlasso._screening import screen
from robustlasso._typing import FloatArray, MatrixLike, Seed
from robustlasso.cv._calibrate import Calibration, calibrate
from robustlasso.cv._concave import tune_concave
from robustlasso.cv._folds import (
    count_unit,
    group_codes,
    make_splits,
    requests_groups,
    shuffles_rows,
    split_params,
    splitter_router,
)
from robustlasso.cv._one_step import InexactStep
from robustlasso.cv._outliers import ISOLATED_SHARE
from robustlasso.cv._search import FARTHEST
from robustlasso.cv._stopping import STILL_FALLING
from robustlasso.cv._tuning import RULES, Settings, Tuning, tune_lasso
from robustlasso.exceptions import GridEdgeWarning, WildResponseWarning
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._problem import Problem, RegularizationPath


class TunedRegressor(SparseRegressor):
    """A sparse linear model whose penalty and robustness are chosen by cross-validation."""

    lams: Any
    robustness: Any
    loss: str
    cv: Any
    scoring: str
    rule: str
    penalty_weights: Any
    n_jobs: int | None
    random_state: Seed
    weight_kind = "auto"  # an estimator that release 0.1 pickled has none of its own
    x_outliers = "auto"  # nor has one of release 0.2
    _rules: tuple[str, ...] = ("auto", *RULES)
    _n_stages = 2  # as the progress bar counts them

    def get_metadata_routing(self) -> Any:
        """Return the requests of this estimator and its splitter, for scikit-learn's routing.

        The splitter says whether it wants ``groups``, unless ``set_fit_request`` has said so
        here. A number of folds wants them, and so may a pilot.
        """
        own = super().get_metadata_routing()
        if own.fit.requests.get("groups") is not None:
            return own
        if "groups" in own.fit.requests:
            for_pilot = requests_groups(getattr(self, "pilot", None))
            own.fit.add_request(param="groups", alias=for_pilot or UNUSED)
        return splitter_router(self).add_self_request(own)

    def _penalty(self) -> Penalty:
        return LASSO

    def _settings(self) -> Settings:
        return Settings.of(self)

    def _penalty_weights(self, problem: Problem) -> FloatArray:
        return check.check_penalty_weights(self.penalty_weights, problem.X.shape[1], problem.names)

    def _fit(self, X: MatrixLike, y: Any, sample_weight: Any, groups: Any, params: Any) -> Self:
        """Check everything, tune, and warn. If the short cut proves inexact, tune again without."""
        settings, for_splitter = self._settings(), split_params(self, groups, params)
        with check.refitting(self), fit_bar("Tuning", self._n_stages) as bar:
            calibrated = self._calibrator(settings, X, y, sample_weight, for_splitter)
            for one_step in (True, False):
                with suppress(InexactStep):
                    calibration = calibrated(one_step=one_step)
                    bar.update(1 - bar.n)
                    self._tune(calibration, groups, bar.update)
                    break
        self._warn_after_fit(calibration)
        return self

    def _calibrator(
        self, settings: Settings, X: MatrixLike, y: Any, sample_weight: Any, for_splitter: Any
    ) -> Callable[..., Calibration]:
        """Check, screen and split the data, once. Return the first stage, ready to be run."""
        problem = self._prepare(X, y, sample_weight, **for_splitter)
        weights = self._penalty_weights(problem)
        labels = Labels.of(X, y, for_splitter["groups"])
        group_codes(for_splitter["groups"], problem.y.size, np.flatnonzero(problem.weight), labels)
        data = problem.X, problem.y, problem.sample_weight
        screening = screen(*data, self.x_outliers, labels, weights == np.inf)
        if screening.acted:
            problem = problem.with_matrix(screening.X).without(screening.left_out)
        splits = make_splits(self.cv, problem, random_state=self.random_state, **for_splitter)
        unit = count_unit(problem.row_weight, self.weight_kind)
        return partial(calibrate, problem, screening, weights, splits, settings, unit, self.n_jobs)

    def _tune(
        self, calibration: Calibration, groups: Any, stage_done: Callable[[], object]
    ) -> None:
        """Run the other stages, and store the result."""
        raise NotImplementedError

    def _store(self, calibration: Calibration, tuning: Tuning, fit: RegularizationPath) -> None:
        """End a fit: turn the stages' records into attributes."""
        self._store_outliers(calibration)
        self.lam_, self.robustness_ = tuning.lam, tuning.robustness
        self.best_index_, self.cv_results_ = tuning.index, tuning.results
        self.grid_edges_ = tuning.edges
        self._keep(calibration.search.folds.whole.problem, fit)

    def _store_outliers(self, calibration: Calibration) -> None:
        self.wild_rows_, self._limits_ = calibration.outliers, calibration.screening.limits
        self.outliers_ = calibration.screening.table(calibration.outliers)

    def _warn_after_fit(self, calibration: Calibration) -> None:
        """Close a fit with every warning that it calls for."""
        search = calibration.search
        calibration.screening.warn()
        self._warn_of_outliers(search.folds.whole.counts.size, calibration.screening.labels)
        self._warn_of_choice()
        warn_unless_converged(self.kkt_violation_, self.tol, self.max_iter)
        warn_unless_converged(search.accuracy.violations, search.accuracy.tol, self.max_iter)

    def _warn_of_outliers(self, n_rows: int, labels: Labels) -> None:
        """Warn if there are more than isolated errors would explain."""
        if self.wild_rows_.size > max(1, ISOLATED_SHARE * n_rows):
            warn(
                f"{self.wild_rows_.size} of {n_rows} rows were left out because y is very far from "
                f"the rest: rows {listing(labels.of_rows(self.wild_rows_))}; see outliers_. Check "
                "for a missing-value code. If the values are real, transform y, or use "
                "loss='squared' to let them count towards the mean.",
                WildResponseWarning,
            )

    def _warn_of_choice(self) -> None:
        """Warn of the edges of the grids beyond which a better fit may lie."""
        open_edges = [edge for edge in self.grid_edges_ if self._is_open(edge)]
        if open_edges:
            warn(
                f"Cross-validation chose the {' and the '.join(open_edges)} that it tried "
                f"(lam={self.lam_:.3g}, robustness={self.robustness_:.3g}). A better value may "
                "lie beyond: pass a wider grid as lams or robustness.",
                GridEdgeWarning,
            )

    def _is_open(self, edge: str) -> bool:
        if edge.endswith("robustness"):  # the default grid spans least squares to near the median
            return self.robustness is not None and self.robustness_ > 0
        if edge == "largest lam":  # the default grid starts at the empty model
            return self.lams is not None and bool(self.coef_.any())
        if self.lams is not None:
            return self.lam_ > 0
        if self.lam_ * FARTHEST < self.cv_results_["lam"].max():  # the fit is as good as exact
            return False
        errors = self.cv_results_["mean_error"]
        return bool(errors[self.best_index_] < STILL_FALLING * errors[self.best_index_ - 1])


class RobustLassoCV(TunedRegressor):
    r""":class:`~robustlasso.RobustLasso` with penalty and robustness chosen by cross-validation.

    Grids and scores are scaled to the held-out residuals of a preliminary fit, so the units of y
    and of the covariates do not matter. The target is the conditional mean: the default score and
    the intercept use Huber's loss with a threshold :math:`\tau` that grows with n. It solves
    :math:`\sum_i \min(r_i^2, \tau^2) = \tau^2 \log n` (Wang, Zheng, Zhou and Zhou, 2021).

    Parameters
    ----------
    lams : array-like, default=None
        The penalties to try. By default, for each robustness, they fall geometrically from the
        empty model until the fit nearly interpolates, or the error has levelled off or risen again
        and the unpenalised fit is no better. With a concave penalty they end one step past the
        Lasso's best.
    robustness : float or array-like, default=None
        The values of :math:`\alpha` to try. The default is :math:`1/\tau`, :math:`1/s` and
        :math:`4/s`, where s is a robust standard deviation of the residuals.
    loss : {"pseudo_huber", "huber", "squared"}, default="pseudo_huber"
        The loss to fit with.
    expectile : float, default=0.5
        Aim at this conditional expectile, of which 0.5 is the mean. The loss, the scoring and the
        intercept are all tilted, as in :class:`~robustlasso.losses.Loss`. Every candidate is then
        solved for exactly, and the absolute error, which would aim at a quantile, is refused.
    cv : int, splitter or list of (train, test), default=5
        A number gives shuffled folds, or folds of whole groups if `fit` gets ``groups``.
    scoring : {"robust_squared_error", "squared_error", "absolute_error"}
        What a held-out residual costs. The default is Huber's loss with threshold :math:`\tau`.
        scikit-learn's ``"neg_mean_..."`` names for the other two are understood.
    rule : {"auto", "min", "one_se", "paired_se"}, default="auto"
        ``"min"`` takes the lowest error. ``"one_se"`` takes, at the best robustness, the largest
        penalty within one standard error of it. ``"paired_se"`` takes the sparsest candidate
        whose excess over the lowest error is within the standard error of that excess, or within
        :math:`\log(p)/n` of the error. Standard errors treat observations as independent.
        ``"auto"`` is ``"min"`` for the Lasso, and ``"paired_se"`` for a concave penalty, which is
        used to select. For the latter it may also choose on all observations; see the notes.
    weight_kind : {"auto", "counts", "relative"}, default="auto"
        What ``sample_weight`` means. Counts are repeated rows that stay in one fold, so their sum
        is the sample size. Relative weights, as from a survey, may be multiplied by any number.
        ``"auto"`` takes whole numbers for counts, with a
        :class:`~robustlasso.exceptions.WeightKindWarning` if they are large enough to hide an
        outlier.
    x_outliers : {"auto", "resist", "keep"}, default="auto"
        What to do about wrong entries in X. ``"auto"`` deals with absurd ones: wrong units, a
        misplaced decimal point, a code for missing. A wide gap must set them apart from their
        column, and a far value that the response confirms is kept. ``"resist"`` also leaves out
        every observation that is far out in X and has a large residual. That withstands many wrong
        cells or a block of wrong rows, but biases the fit where such observations are real. Both
        raise a :class:`~robustlasso.exceptions.CovariateOutlierWarning` if they act, and make
        `predict` warn of absurd new values. ``"keep"`` fits X as given. Your X is never changed.
    penalty, concavity, positive, penalty_weights, fit_intercept, standardize, max_iter
        As for :class:`~robustlasso.RobustLasso`.
    tol : float, default=1e-8
        The accuracy of the final fit. Fits within folds get 100,000 times this, at most 0.001.
    n_jobs : int, default=None
        Threads to fit folds in; -1 for all cores. The result does not depend on it.
    random_state : int, Generator or None, default=0
        Shuffles the observations when `cv` is a number.

    Attributes
    ----------
    lam_, robustness_ : float
        The choice.
    cv_results_ : dict of ndarray
        For each candidate: ``lam``, ``robustness``, ``mean_error``, ``se_error`` and
        ``n_selected``, the mean number of covariates over the folds.
    best_index_ : int
        The choice's position in ``cv_results_``.
    chosen_on_all_rows_ : bool
        Whether an information criterion made the choice, because the folds had too few
        observations.
    grid_edges_ : list of str
        The ends of the grids that the choice lies on, such as ``"smallest lam"``. Those beyond
        which a better fit may lie also raise a :class:`~robustlasso.exceptions.GridEdgeWarning`.
    outliers_ : pandas.DataFrame
        A line for each cell of X or response that was taken for an error: its ``row`` label and
        ``position``, its ``column`` or the response's name, its ``value``, and the ``action``:
        ``"observation left out"``, or ``"replaced by ..."`` with a value predicted from related
        covariates, or else the median. An observation that is left out though no single value is
        far has the column ``"(all covariates)"``.
    wild_rows_ : ndarray of int
        The positions that a robust loss left out for their y, which is over :math:`15\sqrt{n}`
        MADs from its median, and a robust fit finds no reason in X. More than the odd one
        raise a :class:`~robustlasso.exceptions.WildResponseWarning`. Far observations count towards
        the mean instead if they are over an eighth of all, or lie to one side of a point mass about
        which X says nothing, as claims do; but not if they all hold one value, such as -9999.
    intercept_ : float
        Estimates the target's intercept, and so differs from RobustLasso's under skewed errors,
        and for an expectile under any errors.
    coef_, standardized_coef_, n_iter_, kkt_violation_
        As for :class:`~robustlasso.RobustLasso` at the choice.

    See Also
    --------
    AdaptiveRobustLassoCV : Goes on from this fit to a short list of covariates.
    RobustLasso : The fit at one penalty and robustness.

    Notes
    -----
    With the default grids, dense X, and at least 500 training observations and 6 for each
    covariate, each fold is fitted exactly once, and its candidates are a Newton step from that fit.
    The folds take this short cut one by one, from half that size on. The step is exact for the
    squared loss, and candidates too far away for one step are left out of ``cv_results_``. The
    final fit is always exact, and is compared with its one-step version. If they differ, or if one
    step cannot reach the end of the path, the search is made exactly. Give `lams` or `robustness`
    to solve for every candidate, as a concave penalty always does.

    A concave fit to all observations may end at a worse stationary point than the folds' fits did.
    If its error on their held-out observations is over twice theirs, the rule chooses again without
    it.

    It may also find the true covariates where every fold misses them. So if the Lasso wants a
    covariate for every four observations, an extended BIC also chooses among the fits to all
    observations. A clear winner stands if its covariates, refitted in each fold, cut the lowest
    held-out error to a third. That needs independent observations: a number as `cv`, and no
    ``groups``. Giving `lams`, a `rule` or an `expectile` other than 0.5 turns it off.

    References
    ----------
    Chen and Chen (2008). Extended Bayesian information criteria for model selection with large
    model spaces.

    Fan, Li and Wang (2017). Estimation of high dimensional mean regression in the absence of
    symmetry and light tail assumptions.

    Sun, Zhou and Fan (2020). Adaptive Huber regression.

    Wang, Zheng, Zhou and Zhou (2021). A new principle for tuning-free Huber regression.

    Examples
    --------
    >>> from robustlasso import RobustLassoCV
    >>> from robustlasso.datasets import RegressionDesign
    >>> data = RegressionDesign(200, coef=[3, -2] + [0] * 48, errors="t").sample(0)
    >>> model = RobustLassoCV().fit(data.X, data.y)
    >>> model.summary()["sign"].head(2).to_dict()
    {'x0': 1, 'x1': -1}
    """

    penalty = "l1"  # an estimator that release 0.1 pickled has neither
    concavity: float | None = None

    def __init__(
        self,
        *,
        lams: ArrayLike | None = None,
        robustness: ArrayLike | None = None,
        loss: str = "pseudo_huber",
        expectile: float = 0.5,
        penalty: str = "l1",
        concavity: float | None = None,
        positive: bool = False,
        cv: Any = 5,
        scoring: str = "robust_squared_error",
        rule: str = "auto",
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
        self.penalty = penalty
        self.concavity = concavity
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
        """Tune and fit, on dense or sparse X.

        `weight_kind` says what `sample_weight` stands for. `groups` goes to the splitter. With
        scikit-learn's metadata routing on, so do the `params` that it requests.
        """
        return self._fit(X, y, sample_weight, groups, params)

    def _tune(
        self, calibration: Calibration, groups: Any, stage_done: Callable[[], object]
    ) -> None:
        search, settings = calibration.search, calibration.settings
        if search.penalty.is_concave:
            free = settings.may_reselect and shuffles_rows(self.cv, groups)
            tuning = tune_concave(search, settings, may_use_all_rows=free)
        else:
            tuning = tune_lasso(search, settings)
        self._store(calibration, tuning, tuning.fit)

    def _penalty(self) -> Penalty:
        return Penalty.checked(self.penalty, self.concavity)

    def _store(self, calibration: Calibration, tuning: Tuning, fit: RegularizationPath) -> None:
        super()._store(calibration, tuning, fit)
        self.chosen_on_all_rows_ = tuning.on_all_rows
