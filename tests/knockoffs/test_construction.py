import cvxpy as cp
import numpy as np
import pytest
from sklearn.covariance import ledoit_wolf

from robustlasso.knockoffs._sampling import (
    DenseCorrelation,
    GaussianKnockoffs,
    LowRankCorrelation,
    estimated_correlation,
    max_entropy_gaps,
)


def ar1(p, rho):
    return rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def low_rank_pair():
    """One matrix in both forms. Column 0 stands alone, so its gap is far above twice the ridge."""
    factors = np.random.default_rng(0).standard_normal((12, 3))
    factors[0], factors[1:, 0] = (1, 0, 0), 0.02 * factors[1:, 0]
    factors *= np.sqrt(0.95) / np.linalg.norm(factors, axis=1, keepdims=True)
    matrix = factors @ factors.T + 0.05 * np.eye(12)
    return LowRankCorrelation(0.05, factors), DenseCorrelation(matrix)


@pytest.mark.parametrize("matrix", [ar1(8, 0.9), low_rank_pair()[1].matrix])
def test_max_entropy_agrees_with_cvxpy(matrix):
    gaps = cp.Variable(len(matrix))
    entropy = cp.log_det(2 * matrix - cp.diag(gaps)) + cp.sum(cp.log(gaps))
    cp.Problem(cp.Maximize(entropy)).solve(solver="CLARABEL")
    np.testing.assert_allclose(max_entropy_gaps(DenseCorrelation(matrix)), gaps.value, rtol=3e-3)


def test_low_rank_algebra_equals_dense_algebra():
    low_rank, dense = low_rank_pair()
    gaps = max_entropy_gaps(dense, tol=1e-7)
    assert gaps[0] > 2 * low_rank.ridge
    np.testing.assert_allclose(max_entropy_gaps(low_rank, tol=1e-7), gaps, rtol=1e-5)
    ours, theirs, vector = low_rank.slack(gaps), dense.slack(gaps), np.arange(12.0)
    assert ours.log_det == pytest.approx(theirs.log_det)
    np.testing.assert_allclose(ours.hessian_times(vector), theirs.hessian_times(vector))
    np.testing.assert_allclose(low_rank.times_precision(np.eye(12)), dense.precision, atol=1e-9)
    for factor in (1.5, 1.9, 2.5, 30):
        assert (low_rank.slack(factor * gaps) is None) == (dense.slack(factor * gaps) is None)


def test_low_rank_noise_has_the_conditional_covariance():
    low_rank, dense = low_rank_pair()
    gaps = max_entropy_gaps(low_rank)
    noise = low_rank.noise_sampler(gaps)(200_000, np.random.default_rng(0))
    root = np.linalg.cholesky(np.diag(2 * gaps) - np.outer(gaps, gaps) * dense.precision)
    np.testing.assert_allclose(np.cov(np.linalg.solve(root, noise.T)), np.eye(12), atol=0.015)


@pytest.mark.parametrize("construction", ["max_entropy", "equicorrelated"])
def test_columns_and_knockoffs_are_exchangeable(construction):
    rng = np.random.default_rng(0)
    matrix, scales = ar1(5, 0.8), np.array([1e-3, 1, 2, 50, 1e4])
    X = rng.multivariate_normal(np.full(5, 7.0), matrix, 100_000) * scales
    sampler = GaussianKnockoffs(X, matrix * np.outer(scales, scales), construction)
    both = np.hstack([X / scales, sampler.sample(rng) / scales])
    cross = matrix - np.diag(sampler.gaps)
    assert sampler.gaps.min() > 0.1
    np.testing.assert_allclose(both.mean(axis=0), 7, atol=0.02)
    np.testing.assert_allclose(
        np.cov(both.T), np.block([[matrix, cross], [cross, matrix]]), atol=0.02
    )


@pytest.mark.parametrize("shape", [(60, 10), (30, 50), (10, 80)])
def test_estimate_is_scikit_learns_ledoit_wolf(shape):
    rng = np.random.default_rng(1)
    X = rng.standard_normal(shape) + rng.standard_normal((shape[0], 1))
    expected, _ = ledoit_wolf(X / X.std(axis=0))
    _, correlation = estimated_correlation(X)
    np.testing.assert_allclose(correlation.times_precision(expected), np.eye(shape[1]), atol=1e-8)


def test_wide_data_never_form_a_square_matrix():
    # A square one would take 80 GB.
    X = np.random.default_rng(0).standard_normal((10, 100_000))
    knockoffs = GaussianKnockoffs(X, None, "max_entropy").sample(np.random.default_rng(1))
    assert knockoffs.shape == X.shape and 0.5 < knockoffs.std() < 1.5
