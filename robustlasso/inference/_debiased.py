"""Estimates, intervals and p-values for the slopes of the mean, also when p > n."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import has_fit_parameter

from robustlasso import _validation as check
from robustlasso._frames import (
    Labels,
    chosen_columns,
    labelled,
    listing,
    record_columns,
    variable_index,
)
from robustlasso._robust_stats import kish_size, log_count
from robustlasso._runtime import map_with_joblib, warn
from robustlasso._screening import Screening, screen
from robustlasso._typing import FloatArray, IntArray, MatrixLike, Seed
from robustlasso.adaptive import allowing_empty_fits, check_pilot_target, fit_pilot
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.cv._folds import DEFAULT_FOLDS, group_codes, groups_for
from robustlasso.exceptions import CovariateOutlierWarning
from robustlasso.inference._nodewise import (
    LARGEST_DENSE,
    ROWS_PER_SELECTED,
    dependent,
    design_of,
    neighbours,
    strongest,
)
from robustlasso.inference._one_step import Refit, Span, contradiction, robust_refit
from robustlasso.inference._results import ASSUMPTIONS, InferenceResults, statement
from robustlasso.inference._sandwich import Sandwich, ties_of
from robustlasso.solver._problem import Problem

# All covariates are adjusted for if that widens intervals by at most 15%, or they are a handful.
ROWS_PER_COLUMN, HANDFUL = 4, 20
# Where the nodewise Lasso leaves less of a covariate's variance, the pilot often mistakes the
# covariate for its neighbours, and what their shrunken slopes leave behind biases the estimate.
LEAST_LEFT = 0.5
LEAST_ROWS = 5  # one for each of the pilot's folds
FEW_CLUSTERS = 10


class UnidentifiedSlopeWarning(UserWarning):
    """Some covariates are constant or collinear, so the data say nothing of their own slopes."""


class AssumptionWarning(UserWarning):
    """The data plainly contradict what ``errors`` claims, so the intervals may miss the mean's."""


class FewClustersWarning(UserWarning):
    """There are too few clusters to estimate a variance well."""


class DebiasedRobustLasso(InferenceResults):
    r"""Confidence intervals and p-values for the slopes of the mean, also when p > n.

    A pilot selects covariates, which are refitted without penalty and leave residuals :math:`r_i`.
    The slope of covariate j is then corrected by one Newton step,

    .. math::

        \hat\beta_j + \frac{\sum_i z_{ij}\,\psi(r_i)}{\sum_i z_{ij}\,x_{ij}\,\psi'(r_i)}.

    Here :math:`z_j` is the residual of covariate j from a regression, with weights :math:`\psi'`,
    on the pilot's covariates and on those that a nodewise Lasso selects for it. If they explain
    under half of its variance, and the pilot selects neither it nor them, their slopes keep the
    Lasso's shrinkage, which narrows the interval. The score is the mean's, :math:`\psi(r) = r`,
    unless `errors` allows a robust one. With many observations to a covariate, the default is
    therefore least squares. Standard errors are sandwiches, so the errors may differ in variance.

    Parameters
    ----------
    level : float, default=0.95
        The probability with which each interval should cover its slope.
    columns : list of names or positions, or a boolean mask, default=None
        The covariates to report on, chosen before seeing y; by default all. The others are still
        adjusted for, and get NaN. Whole numbers are positions, unless X has them as labels.
    errors : {"any", "symmetric", "identical"}, default="any"
        What you know of the errors. If they are symmetric about 0, or identical in law for every
        observation, the pseudo-Huber score has the same slopes as the mean's. It is then used if it
        is more precise, as under heavy tails. If the data plainly contradict the claim, there is an
        :class:`~robustlasso.inference.AssumptionWarning`; its absence does not confirm the claim.
    robustness : float, default=None
        The :math:`\alpha` of the score, in the units of 1 / y, in place of the one that `errors`
        chooses. 0 is the mean's score. Any other needs symmetric or identical errors.
    pilot : estimator, default=None
        A sparse linear model, of whose covariates at most the n / 3 strongest are kept. The default
        is ``AdaptiveRobustLassoCV(noise="constant", fallback=False)``.
    nodewise_lam : float, default=None
        The penalty of the nodewise Lasso, as a correlation. Smaller values trade width for less
        bias, and 0 adjusts for all covariates, which needs no sparsity. The default is 0 with four
        observations to a covariate, or with at most 20 covariates and two observations to each,
        unless X has over 50 million entries. Otherwise it is :math:`\sqrt{2 \log(p) / n}`.
    x_outliers : {"auto", "resist", "keep"}, default="auto"
        As for :class:`~robustlasso.RobustLassoCV`. The intervals take what is left for the data,
        so they assume that the entries acted on were errors.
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
        ``"constant"``, ``"collinear"`` and ``"not requested"`` explain a slope of NaN. A slope has
        no p-value if the few observations that it rests on all have the same response (``"no
        variation"``), and no interval either if it rests on ``"one cluster"``, as a cluster's own
        dummy does. ``"few rows"`` and ``"few clusters"`` mark one that rests on five or fewer,
        whose interval assumes that their errors are about normal.
    outliers_ : pandas.DataFrame
        The cells and responses taken for errors, as for :class:`~robustlasso.RobustLassoCV`.
    pilot_ : estimator
        The fitted pilot. Its ``wild_rows_``, if it has any, are left out here too.

    See Also
    --------
    StabilitySelector : Which covariates are selected again and again.
    robustlasso.plotting.plot_intervals : Draws the intervals.

    Notes
    -----
    The slopes are those of the best linear approximation to the mean. The intervals are
    approximate. Unless all covariates are adjusted for, they assume that few covariates matter.

    Standard errors are HC2, and with ``groups`` CR2. A few residuals can all be small by chance, as
    in a group without events. So a slope that rests on fewer than ten differing responses gets at
    least the variance that all residuals together imply. Without ``groups``, one whose variance is
    as uncertain because of heavy tails gets at least half of that.

    The degrees of freedom are the effective number of observations, but at most
    :math:`1/\gamma^2` for an estimate of skewness :math:`\gamma`. With ``groups`` they are Bell
    and McCaffrey's.

    Every covariate of an exact linear dependence is ``"collinear"``. With more covariates than
    observations, only dependences among adjacent covariates, and those of up to 20 terms that
    forward selection finds, are recognised.

    References
    ----------
    Zhang and Zhang (2014). Confidence intervals for low dimensional parameters in high
    dimensional linear models.

    van de Geer, Bühlmann, Ritov and Dezeure (2014). On asymptotically optimal confidence regions
    and tests for high-dimensional models.

    Belloni, Chernozhukov and Hansen (2014). Inference on treatment effects after selection among
    high-dimensional controls.

    Sun and Zhang (2012). Scaled sparse linear regression.

    Bell and McCaffrey (2002). Bias reduction in standard errors for linear regression with
    multi-stage samples.

    Examples
    --------
    >>> from robustlasso import DebiasedRobustLasso
    >>> from robustlasso.datasets import RegressionDesign
    >>> data = RegressionDesign(150, coef=[3, -2] + [0] * 198, errors="t").sample(0)
    >>> model = DebiasedRobustLasso(columns=[0, 1, 2]).fit(data.X, data.y)
    >>> (model.summary()["p_holm"] < 0.05).to_dict()
    {'x0': True, 'x1': True, 'x2': False}
    """

    errors, x_outliers = "any", "auto"  # an estimator that release 0.2 pickled has neither
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    def __init__(
        self,
        level: float = 0.95,
        *,
        columns: ArrayLike | None = None,
        errors: str = "any",
        robustness: float | None = None,
        pilot: BaseEstimator | None = None,
        nodewise_lam: float | None = None,
        x_outliers: str = "auto",
        n_jobs: int | None = None,
        random_state: Seed = 0,
    ) -> None:
        self.level = level
        self.columns = columns
        self.errors = errors
        self.robustness = robustness
        self.pilot = pilot
        self.nodewise_lam = nodewise_lam
        self.x_outliers = x_outliers
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Estimate the slopes, from dense or sparse X. An intercept is always fitted.

        `sample_weight` holds survey or precision weights: only their ratios matter, and each
        row is one observation. For counts, repeat the rows. `groups` labels clusters, within which
        the errors may depend on each other in any way. Metadata routing requests it by default.
        """
        if check.check_number("level", self.level, positive=True) >= 1:
            raise ValueError(f"level must be below 1, such as 0.95, got {self.level!r}.")
        check.check_choice("errors", self.errors, list(ASSUMPTIONS))
        for name in ("robustness", "nodewise_lam"):
            if getattr(self, name) is not None:
                check.check_number(name, getattr(self, name))
        with check.refitting(self):
            findings = self._estimate(X, y, sample_weight, groups)
        self._warn_after_fit(*findings)
        return self

    def _estimate(
        self, X: MatrixLike, y: Any, sample_weight: Any, groups: Any
    ) -> tuple[str, str, IntArray | None]:
        """Refit, step and store. Return what `_warn_after_fit` needs.

        A basis and the slopes' weights are each as large as X. So any converted, repaired or
        shortened copy of X is let go before both exist.
        """
        screening, weight, requested = self._screen(X, y, sample_weight, groups)
        problem, clusters = self._fit_pilot(screening, weight, groups)
        notice, y, scale, ties = screening.notice, problem.y, problem.scale, ties_of(problem.y)
        del screening
        varying = np.flatnonzero(~problem.constant)
        lam, wanted = self._nodewise_lam(problem, varying.size), np.intersect1d(requested, varying)
        selected = strongest(self.pilot_.coef_ * scale * ~problem.constant)
        selected = selected[: y.size // ROWS_PER_SELECTED]
        base = Span.of(design_of(problem, selected if lam else varying))
        refit, doubt = self._refit(problem, base, clusters)
        if lam and wanted.size:
            known, slopes, weights = self._nodewise_steps(problem, refit, selected, wanted, lam)
        else:
            del problem
            known = wanted[base.identified[np.searchsorted(varying, wanted)]]
            slopes, weights = refit.step(base, np.searchsorted(varying, known))
        notes = np.full(scale.size, "not requested", dtype=object)
        notes[requested], notes[wanted] = "constant", "collinear"
        weights /= scale[known, None]
        sandwich, robustness = Sandwich.of(refit, y, ties, clusters), refit.robustness
        del base, refit
        self._store(sandwich, known, slopes / scale[known], weights, notes)
        self.robustness_ = np.where(np.isnan(self.coef_), np.nan, robustness)
        self._column_scale_, outliers = scale, self.outliers_["position"].nunique()
        self._statement_ = statement(self.errors, robustness, clusters, lam, outliers, doubt)
        return notice, doubt, clusters

    def _screen(
        self, X: MatrixLike, y: Any, sample_weight: Any, groups: Any
    ) -> tuple[Screening, FloatArray | None, IntArray]:
        """Check and screen the data. Also return their weights, and the requested columns."""
        labels = Labels.of(X, y, groups)
        X, y, weight = check.check_data(X, y, sample_weight, groups=groups)
        check.reject_non_finite(X, labels.columns)
        record_columns(self, X.shape[1], labels.columns)
        requested = chosen_columns("columns", self.columns, X.shape[1], labels.columns)
        if not requested.size:
            raise ValueError("columns is empty. Name at least one, or leave it at None.")
        return screen(X, y, weight, self.x_outliers, labels), weight, requested

    def _fit_pilot(
        self, screening: Screening, weight: Any, groups: Any
    ) -> tuple[Problem, IntArray | None]:
        """Fit the pilot. Return the data and clusters, without outliers and rows of weight 0."""
        X, y, labels = screening.X, screening.y, screening.labels
        used = np.ones(y.size, bool) if weight is None else weight > 0
        used[screening.left_out] = False
        if (n := int(used.sum())) < LEAST_ROWS:
            raise ValueError(
                f"Intervals need at least {LEAST_ROWS} observations, got {n} sample(s)."
            )
        pilot, codes = self.pilot, group_codes(groups, y.size, np.flatnonzero(used), labels)
        if (count := n if codes is None else np.unique(codes[used]).size) < 2:
            raise ValueError("groups holds one cluster, but a variance needs at least two.")
        check_pilot_target(pilot, 0.5)
        if pilot is None:
            pilot = AdaptiveRobustLassoCV(noise="constant", fallback=False, weight_kind="relative")
            pilot.set_params(cv=min(count, DEFAULT_FOLDS), random_state=self.random_state)
            pilot.set_params(x_outliers="keep")
        seen: Any = slice(None)
        pilot_weight = weight
        if screening.left_out.size and has_fit_parameter(pilot, "sample_weight"):
            pilot_weight = used * (1.0 if weight is None else weight)
        elif screening.left_out.size:
            seen = used
        with allowing_empty_fits():
            own = labelled(X[seen] if seen is used else X, labels.columns)
            options = groups_for(pilot, None if codes is None else codes[seen])
            self.pilot_ = fit_pilot(pilot, own, y[seen].copy(), pilot_weight, **options)
        if self.pilot is None:  # it was given X screened, and should warn of absurd new values
            self.pilot_._limits_ = screening.limits
        wild = np.arange(y.size)[seen][np.asarray(getattr(self.pilot_, "wild_rows_", ()), int)]
        self.outliers_, used[wild] = screening.table(wild), False
        clusters = None if codes is None else group_codes(codes[used], int(used.sum()))
        if not used.all():
            X, y = check.check_matrix(X[used]), y[used]
            weight = None if weight is None else weight[used]
        if np.ptp(y) == 0:
            raise ValueError("y is constant, so there is no error variance to base an interval on.")
        return Problem(X, y - np.median(y), weight, fit_intercept=True, standardize=True), clusters

    def _refit(self, problem: Problem, base: Span, clusters: IntArray | None) -> tuple[Refit, str]:
        """Fit without penalty, with the most precise score that the assumption allows."""
        if self.errors == "any":
            return Refit.of(base, problem, self.robustness or 0.0), ""
        mean = Refit.of(base, problem, 0.0)
        robust = robust_refit(base, problem, problem.y - problem.X @ self.pilot_.coef_)
        doubt = contradiction(self.errors, problem, base, robust, mean, clusters)
        if self.robustness is not None:
            return Refit.of(base, problem, self.robustness), doubt
        return robust if robust.variance < mean.variance else mean, doubt

    def _nodewise_steps(
        self, problem: Problem, refit: Refit, selected: IntArray, wanted: IntArray, lam: float
    ) -> tuple[IntArray, FloatArray, FloatArray]:
        """Step for each covariate by itself, allowing for the pilot's and for its neighbours.

        Returns those of the `wanted` that are identified, their slopes and their weights.
        """

        def step(j: int) -> tuple[FloatArray, FloatArray]:
            near, left = neighbours(problem, j, lam)
            if problem.weight @ left**2 > LEAST_LEFT and not np.isin(selected, [j, *near]).any():
                design = design_of(problem, np.r_[j, selected])
                target, design[:, 1] = design[:, 1].copy(), left
                span = Span.of(design, target)
            else:
                others = np.setdiff1d(np.r_[selected, near[: left.size // ROWS_PER_SELECTED]], j)
                span = Span.of(design_of(problem, np.r_[j, others]))
            return refit.step(span, np.zeros(1, int))

        wanted = wanted[~dependent(problem, wanted)[wanted]]
        steps = map_with_joblib("Columns", step, wanted, self.n_jobs)
        slopes = np.array([slope[0] for slope, _ in steps])
        known = np.flatnonzero(~np.isnan(slopes))
        weights = np.array([steps[k][1][0] for k in known]).reshape(-1, problem.y.size)
        return wanted[known], slopes[known], weights

    def _nodewise_lam(self, problem: Problem, p: int) -> float:
        n = problem.y.size
        if self.nodewise_lam == 0 and n < p + 2:
            raise ValueError(
                f"nodewise_lam=0 adjusts for all {p} covariates, which needs at least {p + 2} "
                f"observations. There are {n}, so leave it at None."
            )
        if self.nodewise_lam is not None:
            return self.nodewise_lam
        few = p <= max(n / ROWS_PER_COLUMN, min(HANDFUL, n / 2)) and n * p <= LARGEST_DENSE
        return 0.0 if few else float(np.sqrt(2 * log_count(p) / kish_size(problem.weight)))

    def _warn_after_fit(self, notice: str, doubt: str, clusters: IntArray | None) -> None:
        if notice:
            warn(notice, CovariateOutlierWarning)
        lost = np.isin(self.notes_, ["constant", "collinear"])
        if missing := variable_index(self)[lost].tolist():
            warn(
                f"The slopes of {listing(missing, 20)} are NaN, because these covariates are "
                "constant or combinations of others; see notes_. Drop one covariate from each "
                "collinear group.",
                UnidentifiedSlopeWarning,
            )
        if doubt:
            warn(
                f"errors={self.errors!r} does not fit these data: {doubt}. The intervals may miss "
                "the slopes of the mean. errors='any' needs no such assumption.",
                AssumptionWarning,
            )
        if clusters is not None and (count := clusters.max() + 1) < FEW_CLUSTERS:
            warn(
                f"There are only {count} clusters. Standard errors then rest on {count} numbers, "
                "so the intervals are long, and lean on the clusters being alike.",
                FewClustersWarning,
            )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        return tags
