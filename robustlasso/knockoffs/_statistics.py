"""Fit an estimator to real and knockoff columns without letting it tell which is which."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator

from robustlasso import _validation as check
from robustlasso._frames import column_labels
from robustlasso._labels import positions_in, warn_of_row_order
from robustlasso._random import generator_of
from robustlasso._typing import FloatArray, IntArray, MatrixLike, Seed


def knockoff_statistics(
    estimator: BaseEstimator,
    X: MatrixLike,
    knockoffs: MatrixLike,
    y: ArrayLike,
    *,
    random_state: Seed = None,
    **fit_params: Any,
) -> FloatArray:
    """Return the augmented filter's statistics for knockoffs of your own.

    W_j is the size of column j's coefficient less that of its knockoff's, each per standard
    deviation, in one fit to both. Cut them with `knockoff_threshold`.

    Parameters
    ----------
    estimator : estimator
        A linear model with ``coef_``, as for `KnockoffFilter`.
    X, knockoffs : array-like of shape (n_samples, n_features)
        The columns and, in the same order, their knockoffs. Two DataFrames with the same labels
        are matched by name.
    y : array-like of shape (n_samples,)
        The response.
    random_state : int, numpy generator or None, default=None
        Seeds the order in which the estimator sees the columns, which decides ties.
    **fit_params
        Passed to the estimator's ``fit``, such as ``sample_weight``.

    Returns
    -------
    ndarray of shape (n_features,)
        W. Swapping a column with its knockoff changes the sign of its entry.
    """
    names = column_labels(X)
    matrix, fakes = dense_matrix(X), dense_matrix(knockoffs, "knockoffs")
    if matrix.shape != fakes.shape:
        raise ValueError(f"knockoffs has shape {fakes.shape}; it must match X, {matrix.shape}.")
    if names is not None and (labels := column_labels(knockoffs)) is not None:
        order = positions_in(labels, names)
        fakes = fakes if order is None else fakes[:, order]
    fit = BlindFit(estimator, matrix, check.check_response(y, len(matrix)), names, fit_params)
    warn_of_row_order({"X": X, "knockoffs": knockoffs, "y": y} | fit_params)
    real, fake = fit(fakes, np.arange(matrix.shape[1]), generator_of(random_state))
    return np.abs(real) - np.abs(fake)


class BlindFit:
    """Fits clones of an estimator to X and knockoffs, with the columns in random order.

    Solvers favour the earlier of two tied columns, so a fixed order would favour one side.
    """

    def __init__(
        self,
        estimator: BaseEstimator,
        X: FloatArray,
        y: FloatArray,
        names: Any,
        fit_params: dict[str, Any],
    ) -> None:
        if not (hasattr(estimator, "fit") and hasattr(estimator, "get_params")):
            raise TypeError(f"estimator must be one such as RobustLasso(0.1), got {estimator!r}.")
        params = estimator.get_params()
        if any(isinstance(part, FrozenEstimator) for part in [estimator, *params.values()]):
            raise ValueError(
                "A frozen estimator or pilot has not seen the knockoffs, so it would favour the "
                "real columns. Pass it without FrozenEstimator, to be fitted again."
            )
        self.estimator, self.X, self.y, self.fit_params = estimator, X, y, dict(fit_params)
        self.row_weights = check.check_sample_weight(fit_params.get("sample_weight"), len(X))
        if self.row_weights is not None:
            self.fit_params["sample_weight"] = self.row_weights
        self.penalty_weights = {
            name: check.check_penalty_weights(value, X.shape[1], names)
            for name, value in params.items()
            if name.split("__")[-1] == "penalty_weights" and value is not None
        }
        self._unseeded = [
            name
            for name, value in params.items()
            if name.split("__")[-1] == "random_state" and value is None
        ]

    def __call__(
        self, knockoffs: FloatArray, partners: IntArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """Return the real and the knockoff coefficients, per standard deviation.

        Each knockoff takes the penalty weight of its column among the `partners`.
        """
        n_features = self.X.shape[1]
        order = rng.permutation(n_features + partners.size)
        columns = np.vstack([self.X.T, knockoffs.T])[order].T
        origins = np.concatenate([np.arange(n_features), partners])[order]
        model = clone(self.estimator).set_params(
            **{name: weights[origins] for name, weights in self.penalty_weights.items()},
            **{name: int(rng.integers(2**31)) for name in self._unseeded},
        )
        model.fit(columns, self.y, **self.fit_params)
        if np.shape(getattr(model, "coef_", ())) != order.shape:
            raise ValueError(
                f"{type(model).__name__} gives no coef_ with one value per column. Choose a "
                "linear model, such as RobustLasso."
            )
        active = np.flatnonzero(model.coef_)
        coef = np.zeros(order.size)
        coef[order[active]] = model.coef_[active] * self._deviations(columns[:, active])
        return coef[:n_features], coef[n_features:]

    def _deviations(self, columns: FloatArray) -> FloatArray:
        weights = np.ones(len(columns)) if self.row_weights is None else self.row_weights
        shares = weights / weights.sum()
        shifted = columns - columns[shares.argmax()]  # makes a constant column exactly 0
        return np.sqrt(shares @ (shifted - shares @ shifted) ** 2)


def dense_matrix(X: MatrixLike, name: str = "X") -> FloatArray:
    """Return X checked and finite. A frame's sparse columns, such as dummies, are filled in."""
    if sparse.issparse(X):
        raise TypeError(
            f"The knockoff filter does not take sparse {name}, because its knockoffs are dense. "
            f"Convert it with {name}.toarray()."
        )
    matrix = check.check_matrix(X, name=name)
    check.reject_non_finite(matrix, column_labels(X), name=name)
    return matrix.toarray() if sparse.issparse(matrix) else matrix
