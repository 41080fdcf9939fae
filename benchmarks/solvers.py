"""Each solver behind one call: a task and a tolerance in, coefficients and intercepts out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import adelie
import celer
import numpy as np
import skglm
from scipy import sparse
from skglm.datafits import Huber
from skglm.penalties import L1
from skglm.solvers import AndersonCD
from sklearn import linear_model

from benchmarks.tasks import Task
from robustlasso import RobustLasso, robust_lasso_path
from robustlasso._typing import FloatArray

Solution = tuple[FloatArray, FloatArray]
Solver = Callable[[Task, float], Solution]
PATIENT = 100_000  # no solver is to stop for want of iterations
GRAM_ENTRIES = 1_000_000  # on our larger X, which are wide, a Gram matrix only slows scikit-learn


def _fit(estimator: Any, task: Task) -> Solution:
    estimator.fit(task.X, task.y)
    return estimator.coef_[None].copy(), np.ravel(estimator.intercept_)


def ours(task: Task, tol: float) -> Solution:
    options: dict[str, Any] = {"loss": task.loss, "robustness": task.robustness, "tol": tol}
    if task.lams.size == 1:
        return _fit(RobustLasso(task.lams[0], standardize=False, **options), task)
    path = robust_lasso_path(task.X, task.y, lams=task.lams, standardize=False, **options)
    return path.coefs, path.intercepts


def with_skglm(task: Task, tol: float) -> Solution:
    # Its tolerance is absolute, so it is scaled to each penalty.
    if task.loss == "squared":
        return _fit(skglm.Lasso(task.lams[0], tol=tol * task.lams[0], max_iter=PATIENT), task)
    solver = AndersonCD(max_iter=PATIENT, warm_start=True)
    estimator = skglm.GeneralizedLinearEstimator(Huber(1 / task.robustness), L1(1.0), solver)
    fits = []
    for lam in task.lams:
        estimator.penalty.alpha, solver.tol = lam, tol * lam
        fits.append(_fit(estimator, task))
    return np.vstack([fit[0] for fit in fits]), np.hstack([fit[1] for fit in fits])


def with_scikit_learn(task: Task, tol: float) -> Solution:
    return _fit(linear_model.Lasso(task.lams[0], tol=tol, max_iter=PATIENT), task)


def with_gram_matrix(task: Task, tol: float) -> Solution:
    return _fit(linear_model.Lasso(task.lams[0], tol=tol, max_iter=PATIENT, precompute=True), task)


def with_celer(task: Task, tol: float) -> Solution:
    return _fit(celer.Lasso(task.lams[0], tol=tol, max_iter=1000), task)


def with_adelie(task: Task, tol: float) -> Solution:
    # It warns of rows-first arrays, and its users convert them.
    task = replace(task, X=np.asfortranarray(task.X))
    options = {"lmda_path": task.lams, "early_exit": False, "progress_bar": False, "tol": tol}
    state = adelie.grpnet(task.X, adelie.glm.gaussian(task.y), **options)
    return state.betas.toarray()[-1:], state.intercepts[-1:]


SOLVERS: dict[str, dict[str, Solver]] = {
    "squared": {
        "robustlasso": ours,
        "scikit-learn": with_scikit_learn,
        "celer": with_celer,
        "skglm": with_skglm,
        "adelie": with_adelie,
    },
    "huber": {"robustlasso": ours, "skglm": with_skglm},
    "pseudo_huber": {"robustlasso": ours},
}


def solvers_of(task: Task) -> dict[str, Solver]:
    """Return those that have the task's loss and take its X."""
    solvers, (n, p) = dict(SOLVERS[task.loss]), task.X.shape
    if sparse.issparse(task.X):
        solvers.pop("adelie", None)
    elif task.loss == "squared" and n * p < GRAM_ENTRIES:
        solvers["scikit-learn, Gram"] = with_gram_matrix
    return solvers
