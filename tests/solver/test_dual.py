"""A ridge that keeps far more columns than there are rows."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.linear_model import ElasticNet, Ridge

from robustlasso.losses import Loss
from robustlasso.solver._penalty import Penalty
from robustlasso.solver._problem import Problem
from robustlasso.solver._solver import Solver

N, P = 30, 600
RNG = np.random.default_rng(0)
X = (2 * RNG.normal(size=(N, 1)) + RNG.normal(size=(N, P))) * (RNG.random((N, P)) < 0.8)
Y = X[:, :20].mean(axis=1) + RNG.standard_t(3, N)
WEIGHT = RNG.integers(0, 3, N).astype(float)


def solver_of(ratio, loss="squared", weight=None, layout=np.asarray):
    problem = Problem(layout(X), Y, weight, fit_intercept=True, standardize=False)
    return Solver(problem, Loss(loss), np.ones(P), Penalty(l1_ratio=ratio))


def fit(solver, *lams):
    path = solver.solve(np.array(lams), tol=1e-8, max_iter=60)
    assert path.kkt_violations.max() <= 1e-8
    return path.coefs[-1]


@pytest.mark.parametrize("layout", [np.asarray, sparse.csc_array])
@pytest.mark.parametrize("lam", [1e-4, 1.0])
def test_ridge_regression_needs_no_matrix_as_large_as_the_columns(layout, lam):
    solver = solver_of(0.0, weight=WEIGHT, layout=layout)
    expected = Ridge(lam * WEIGHT.sum(), solver="svd").fit(X, Y, WEIGHT).coef_
    assert_allclose(fit(solver, lam), expected, atol=1e-7)
    assert len(solver.workspace.gram.matrix) < 2 * N


def test_the_dual_gives_scikit_learns_elastic_net():
    solver = solver_of(0.01)
    expected = ElasticNet(1.0, l1_ratio=0.01, tol=1e-12, max_iter=100_000).fit(X, Y).coef_
    assert_allclose(fit(solver, 10.0, 3.0, 1.0), expected, atol=1e-7)
    assert solver.workspace.state["uses_dual"]


@pytest.mark.parametrize("loss", ["squared", "huber", "pseudo_huber"])
def test_it_survives_new_row_weights_and_the_release_of_its_memory(loss):
    solver = solver_of(0.01, loss, WEIGHT)
    fit(solver, 1.0)
    solver.set_loss(Loss(loss), np.full(N, 1 / N))
    fit(solver, 0.7)
    solver.workspace.release()
    assert_allclose(fit(solver, 0.5), fit(solver_of(0.01, loss), 0.5), atol=1e-7)
    assert not solver.workspace.state["dual_failed_at"]


def test_the_gram_matrix_takes_over_from_a_dual_whose_ridge_is_too_small():
    solver = solver_of(0.9999)
    solver.move_to((np.full(P, 0.01), 0.0))
    assert np.count_nonzero(fit(solver, 1e-5)) <= N + 1
    assert solver.workspace.state["dual_failed_at"]
    assert solver.workspace.state["uses_gram"]
