"""What all the estimators share: preparing data, storing a fit, and predicting from it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from robustlasso import _validation as check
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike
from robustlasso.solver._problem import Problem, RegularizationPath


def warn_unless_converged(violations: ArrayLike, tol: float, max_iter: int) -> None:
    """Warn, from the caller's caller, if any fit misses the optimality conditions by over `tol`."""
    worst = np.asarray(violations).max()
    if not worst <= tol:
        warnings.warn(
            f"After max_iter={max_iter} steps the optimality conditions are still violated by "
            f"{worst:.3g} of lam, above tol={tol:g}. Raise max_iter, tol or lam.",
            ConvergenceWarning,
            stacklevel=3,
        )


class SparseRegressor(RegressorMixin, BaseEstimator):
    """A fitted sparse linear model."""

    fit_intercept: bool
    standardize: bool
    tol: float
    max_iter: int

    def _prepare(self, X: MatrixLike, y: Any, sample_weight: Any) -> Problem:
        check.check_number("tol", self.tol, positive=True)
        check.check_count("max_iter", self.max_iter)
        names = check.column_labels(X)
        X = check.check_features(self, X, reset=True)
        return Problem(
            X,
            check.check_response(y, X.shape[0]),
            check.check_sample_weight(sample_weight, X.shape[0]),
            fit_intercept=check.check_flag("fit_intercept", self.fit_intercept),
            standardize=check.check_flag("standardize", self.standardize),
            names=names,
        )

    def _keep(self, problem: Problem, path: RegularizationPath) -> None:
        """Store the path's last fit."""
        self.n_features_in_ = problem.X.shape[1]
        if problem.names is not None and all(type(name) is str for name in problem.names):
            self.feature_names_in_ = np.asarray(problem.names, dtype=object)
        self.coef_ = path.coefs[-1].copy()
        self.intercept_ = float(path.intercepts[-1])
        self.standardized_coef_ = self.coef_ * problem.penalty_scale
        self.n_iter_ = int(path.n_iters[-1])
        self.kkt_violation_ = float(path.kkt_violations[-1])
        self._column_scale_ = problem.scale
        self._column_labels_ = problem.names

    def predict(self, X: MatrixLike) -> FloatArray:
        """Return the estimated conditional mean for each row of X."""
        check_is_fitted(self)
        names = check.column_labels(X)
        X = check.check_features(self, X, reset=False)
        check.reject_non_finite(X, names)
        return X @ self.coef_ + self.intercept_

    def get_support(self, indices: bool = False) -> BoolArray | IntArray:
        """Return a mask of the selected columns, or their `indices`."""
        check_is_fitted(self)
        return np.flatnonzero(self.coef_) if indices else self.coef_ != 0

    def summary(self) -> pd.DataFrame:
        """Return the selected variables, strongest first.

        The columns are ``sign``, ``coefficient`` (in the units of X) and ``per_sd``, the change
        in the mean for one standard deviation of the variable.
        """
        check_is_fitted(self)
        labels = self._column_labels_
        table = pd.DataFrame(
            {
                "sign": np.sign(self.coef_).astype(int),
                "coefficient": self.coef_,
                "per_sd": self.coef_ * self._column_scale_,
            },
            index=[f"x{j}" for j in range(self.coef_.size)] if labels is None else list(labels),
        )
        selected = table[self.coef_ != 0].rename_axis("variable")
        return selected.sort_values("per_sd", key=abs, ascending=False)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags
