"""The second stage: a first estimate, from all rows and from each fold's training rows alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import has_fit_parameter

from robustlasso import _validation as check
from robustlasso.adaptive import fit_pilot
from robustlasso.cv._folds import Fold
from robustlasso.cv._search import Search, Shares
from robustlasso.cv._settings import Settings
from robustlasso.cv._tuning import Tuning, tune
from robustlasso.solver._problem import RegularizationPath

# Down to 4e-5, past scikit-learn's and glmnet's ends; the error is flat over a step of a quarter.
SHARES = Shares(0.75, 36)


@dataclass(frozen=True)
class Pilot:
    """The fit to all rows, each fold's, and the tuning or the user's fitted estimator behind it."""

    fit: RegularizationPath
    fold_fits: list[RegularizationPath]
    source: Tuning | BaseEstimator


def tune_lasso(search: Search, settings: Settings) -> Tuning:
    """Tune the plain Lasso."""
    return tune(search, settings, SHARES.extended(search.folds.whole.penalty_range()))


def lasso_pilot(search: Search, settings: Settings) -> Pilot:
    """Take the tuned Lasso as the pilot."""
    tuning = tune_lasso(search, settings)
    return Pilot(tuning.fit, search.candidate(tuning.lam, tuning.robustness), tuning)


def given_pilot(search: Search, estimator: BaseEstimator, groups: Any) -> Pilot:
    """Take clones of the user's estimator as the pilot."""

    def fitted(fold: Fold) -> BaseEstimator:
        problem = fold.problem
        rows = np.flatnonzero(problem.row_weight)
        weight = problem.row_weight[rows]
        X = check.labelled(problem.X[rows], problem.names)
        grouped = groups is not None and has_fit_parameter(estimator, "groups")
        options = {"groups": np.asarray(groups)[rows]} if grouped else {}
        sample_weight = None if (weight == 1).all() else weight
        return fit_pilot(estimator, X, problem.y[rows], sample_weight, **options)

    whole = fitted(search.folds.whole)
    return Pilot(_fit_of(whole), [_fit_of(part) for part in search.folds.map(fitted)], whole)


def _fit_of(estimator: Any) -> RegularizationPath:
    """Read a fitted linear model. Only ours have a certificate; the others' is left at NaN."""
    certified = hasattr(estimator, "kkt_violation_")
    return RegularizationPath(
        lams=np.full(1, np.nan),
        coefs=np.array([estimator.coef_], dtype=np.float64),
        intercepts=np.array([float(getattr(estimator, "intercept_", 0.0))]),
        kkt_violations=np.array([estimator.kkt_violation_ if certified else np.nan]),
        n_iters=np.array([estimator.n_iter_ if certified else 0]),
    )
