"""The Lasso with a robust loss, at one penalty or along a path."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from robustlasso import _validation as check
from robustlasso._base import SparseRegressor, warn_unless_converged
from robustlasso._compat import publish
from robustlasso._typing import MatrixLike
from robustlasso.losses import Loss
from robustlasso.solver._penalty import Penalty
from robustlasso.solver._problem import RegularizationPath
from robustlasso.solver._solver import Solver, solve

__all__ = ["RegularizationPath", "RobustLasso", "robust_lasso_path"]


class RobustLasso(SparseRegressor):
    r"""The weighted Lasso with a robust loss.

    Minimises

    .. math::

        \frac{1}{2n} \sum_i l_\alpha(y_i - b - x_i^\top \beta) + \lambda \sum_j w_j |\beta_j|.

    The options below give the elastic net, concave penalties and expectiles instead.

    Parameters
    ----------
    lam : float, default=0.1
        The penalty :math:`\lambda \ge 0`. With ``loss="squared", standardize=False`` it is
        scikit-learn's ``alpha``.
    robustness : float, default=1.0
        The paper's :math:`\alpha \ge 0`. Residuals beyond about :math:`1/\alpha`, in the units
        of y, count linearly. 0 gives the squared loss.
    loss : {"pseudo_huber", "huber", "squared"}, default="pseudo_huber"
        See :class:`~robustlasso.losses.Loss`.
    expectile : float, default=0.5
        Tilts the loss towards this expectile of y; see :class:`~robustlasso.losses.Loss`.
    l1_ratio : float, default=1.0
        The elastic net, as in scikit-learn: with :math:`r` = `l1_ratio`, :math:`|\beta_j|` becomes
        :math:`r |\beta_j| + (1 - r) \beta_j^2 / 2`. The balance depends on the units of y.
    penalty : {"l1", "mcp", "scad"}, default="l1"
        At :math:`t = |\beta_j|` and with :math:`\lambda_j = \lambda w_j`, MCP has the slope
        :math:`(\lambda_j - t/\gamma)_+` and SCAD
        :math:`\min(\lambda_j, (\gamma \lambda_j - t)_+ / (\gamma - 1))`, so that neither shrinks
        large coefficients. The fit is then a stationary point, and need not be the lowest. It is
        reached by reweighting, from the Lasso's fit at down to a quarter of `lam`.
    concavity : float, default=None
        Their :math:`\gamma`: above 1 for MCP, by default 3; above 2 for SCAD, by default 3.7.
    positive : bool, default=False
        Whether every coefficient, but not the intercept, must be at least 0.
    penalty_weights : array-like or Series of shape (n_features,), default=None
        The :math:`w_j`, used as given: 0 leaves a covariate unpenalised and ``inf`` excludes it.
        A Series is matched to a DataFrame's columns by name.
    fit_intercept : bool, default=True
        Whether to fit an unpenalised :math:`b`. A constant covariate then gets coefficient 0.
    standardize : bool, default=True
        Whether the penalty applies to the coefficients of covariates scaled to standard deviation 1
        (root mean square 1 without an intercept). ``coef_`` is in the units of X either way.
    tol : float, default=1e-8
        The fit stops once ``kkt_violation_`` is at most `tol`, and warns if it never is.
    max_iter : int, default=1000
        The most Newton steps to take. The Lasso that a concave fit starts from has as many again.
    warm_start : bool, default=False
        Whether to start from the last fit, if it had as many covariates. With a concave penalty
        this may lead to another stationary point, and often to a worse one.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        Coefficients in the units of X.
    intercept_ : float
        The intercept.
    standardized_coef_ : ndarray of shape (n_features,)
        The coefficients that the penalty saw; ``coef_`` if ``standardize=False``.
    n_iter_ : int
        Newton steps taken.
    kkt_violation_ : float
        The largest violation of the optimality conditions, as a share of `lam`. If nothing is
        penalised, it is a share of a thousandth of the mean of :math:`\min(|y_i - m|, 1/\alpha)`,
        with :math:`m` the median. A violation within rounding error counts as 0.

    See Also
    --------
    RobustLassoCV : Chooses `lam` and `robustness` by cross-validation.
    AdaptiveRobustLasso : Goes on from this fit to the paper's estimator.
    robust_lasso_path : The fits at many penalties.

    References
    ----------
    Hermann and Holzmann (2020). Support estimation and sign recovery in high-dimensional
    heteroscedastic mean regression. arXiv:2011.01591.

    Fan, Li and Wang (2017). Estimation of high dimensional mean regression in the absence of
    symmetry and light tail assumptions.

    Fan, Liu, Sun and Zhang (2018). I-LAMM for sparse learning: simultaneous control of algorithmic
    complexity and statistical error.

    Tibshirani (1996). Regression shrinkage and selection via the lasso.

    Examples
    --------
    One outlying response leaves the fit in place.

    >>> from robustlasso import RobustLasso
    >>> from robustlasso.datasets import RegressionDesign
    >>> data = RegressionDesign(200, coef=[3, -2] + [0] * 48, errors="t").sample(0)
    >>> y = data.y.copy()
    >>> y[0] = 1e6
    >>> RobustLasso(0.1).fit(data.X, y).coef_[:4].round()
    array([ 3., -2.,  0.,  0.])
    """

    # An estimator that release 0.1 pickled has none of these.
    expectile, l1_ratio, penalty = 0.5, 1.0, "l1"
    concavity: float | None = None

    def __init__(
        self,
        lam: float = 0.1,
        *,
        robustness: float = 1.0,
        loss: str = "pseudo_huber",
        expectile: float = 0.5,
        l1_ratio: float = 1.0,
        penalty: str = "l1",
        concavity: float | None = None,
        positive: bool = False,
        penalty_weights: ArrayLike | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        tol: float = 1e-8,
        max_iter: int = 1000,
        warm_start: bool = False,
    ) -> None:
        self.lam = lam
        self.robustness = robustness
        self.loss = loss
        self.expectile = expectile
        self.l1_ratio = l1_ratio
        self.penalty = penalty
        self.concavity = concavity
        self.positive = positive
        self.penalty_weights = penalty_weights
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_iter = max_iter
        self.warm_start = warm_start

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit to dense or sparse X. An integer `sample_weight` repeats an observation."""
        lams = np.array([check.check_number("lam", self.lam)])
        loss, penalty = self._objective()
        warm = check.check_flag("warm_start", self.warm_start) and hasattr(self, "coef_")
        start = (self.coef_, self.intercept_) if warm else None
        with check.refitting(self):
            problem = self._prepare(X, y, sample_weight)
            p = problem.X.shape[1]
            weights = check.check_penalty_weights(self.penalty_weights, p, problem.names)
            if start is not None and start[0].size != p:
                start = None
            path = solve(
                problem,
                loss,
                lams,
                weights,
                tol=self.tol,
                max_iter=self.max_iter,
                penalty=penalty,
                start=start,
            )
            self._keep(problem, path)
        warn_unless_converged(self.kkt_violation_, self.tol, self.max_iter)
        return self

    def _objective(self) -> tuple[Loss, Penalty]:
        loss = Loss(self.loss, self.robustness, self.expectile)
        return loss, Penalty.checked(self.penalty, self.concavity, self.l1_ratio)


def robust_lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    lams: ArrayLike | None = None,
    n_lams: int = 100,
    lam_min_ratio: float | None = None,
    robustness: float = 1.0,
    loss: str = "pseudo_huber",
    expectile: float = 0.5,
    l1_ratio: float = 1.0,
    penalty: str = "l1",
    concavity: float | None = None,
    positive: bool = False,
    penalty_weights: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    fit_intercept: bool = True,
    standardize: bool = True,
    tol: float = 1e-8,
    max_iter: int = 1000,
) -> RegularizationPath:
    """Fit :class:`RobustLasso` at many penalties, each fit starting from the one before.

    With a concave penalty each starts from a Lasso's fit instead, as :class:`RobustLasso` does.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The covariates to choose from.
    y : array-like of shape (n_samples,)
        The response.
    lams : array-like, default=None
        The penalties. They are solved from largest to smallest and returned in the order given.
        By default they fall geometrically from the smallest that selects nothing. A ridge has
        none such, and takes the grid of ``l1_ratio=0.001``, as in glmnet.
    n_lams : int, default=100
        The length of the default grid.
    lam_min_ratio : float, default=None
        The default grid's last penalty as a share of its first: 0.01 if there are more covariates
        than observations, else 0.0001.
    robustness, loss, expectile, l1_ratio, penalty, concavity, positive
        As for :class:`RobustLasso`.
    penalty_weights, sample_weight, fit_intercept, standardize, tol, max_iter
        As for :class:`RobustLasso`.

    Returns
    -------
    RegularizationPath
        Penalties, coefficients, intercepts and the accuracy reached.

    See Also
    --------
    RobustLasso : The fit at one penalty.
    RobustLassoCV : Chooses a penalty by cross-validation.
    robustlasso.plotting.plot_path : Draws the result.

    References
    ----------
    Friedman, Hastie and Tibshirani (2010). Regularization paths for generalized linear models
    via coordinate descent.

    Yi and Huang (2017). Semismooth Newton coordinate descent algorithm for elastic-net penalized
    Huber loss regression and quantile regression.

    Examples
    --------
    As the penalty falls, the two true covariates enter, and then false ones.

    >>> from robustlasso import robust_lasso_path
    >>> from robustlasso.datasets import RegressionDesign
    >>> data = RegressionDesign(200, coef=[3, -2] + [0] * 48, errors="t").sample(0)
    >>> path = robust_lasso_path(data.X, data.y, n_lams=4, lam_min_ratio=0.1)
    >>> (path.coefs != 0).sum(axis=1).tolist()
    [0, 2, 7, 23]
    >>> path.coefs[1].nonzero()[0].tolist()
    [0, 1]
    """
    model = RobustLasso(
        robustness=robustness,
        loss=loss,
        expectile=expectile,
        l1_ratio=l1_ratio,
        penalty=penalty,
        concavity=concavity,
        positive=positive,
        fit_intercept=fit_intercept,
        standardize=standardize,
        tol=tol,
        max_iter=max_iter,
    )
    chosen_loss, shape = model._objective()
    problem = model._prepare(X, y, sample_weight)
    n, p = problem.X.shape
    weights = check.check_penalty_weights(penalty_weights, p, problem.names)
    start = None
    if lams is None:
        ratio: Any = (0.01 if p > n else 1e-4) if lam_min_ratio is None else lam_min_ratio
        if check.check_number("lam_min_ratio", ratio, positive=True) >= 1:
            raise ValueError(f"lam_min_ratio must be below 1, got {ratio!r}.")
        fractions = np.geomspace(1.0, ratio, check.check_count("n_lams", n_lams))
        largest, start = Solver(problem, chosen_loss, weights, shape).empty_model()
        lams, start = fractions * (largest or 1.0), None if shape.is_concave else start
    grid = check.check_grid("lams", lams)
    order = np.argsort(-grid, kind="stable")
    path = solve(
        problem,
        chosen_loss,
        grid[order],
        weights,
        tol=tol,
        max_iter=max_iter,
        penalty=shape,
        start=start,
    )
    warn_unless_converged(path.kkt_violations, tol, max_iter)
    if (np.diff(order) > 0).all():
        return path
    back = np.argsort(order)
    fields = ("lams", "coefs", "intercepts", "kkt_violations", "n_iters")
    return replace(path, **{field: getattr(path, field)[back] for field in fields})


publish(__name__)
