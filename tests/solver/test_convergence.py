"""Few steps, and an optimum confirmed in plain numpy, whatever the structure of the columns."""

import numpy as np
import pytest
from scipy import sparse

from robustlasso import RobustLasso, robust_lasso_path
from robustlasso.datasets import DATASET_NAMES

MOST_STEPS = 60


def common_factor(rng, n, p, strength=1.0):
    return strength * rng.normal(size=(n, 1)) + rng.normal(size=(n, p))


def indicators(rng, n, p):
    """Categories of ten levels, none left out, some of them rare."""
    levels = rng.choice(10, size=(n, p // 10), p=0.5 ** np.r_[1:10, 9])
    return np.eye(10)[levels].reshape(n, p)


STRUCTURES = {
    "independent": lambda rng, n, p: rng.normal(size=(n, p)),
    "common factor": common_factor,
    "dominant factor": lambda rng, n, p: common_factor(rng, n, p, 10.0),
    "five factors": lambda rng, n, p: (
        rng.normal(size=(n, 5)) @ rng.normal(size=(5, p)) + 0.3 * rng.normal(size=(n, p))
    ),
    "blocks": lambda rng, n, p: np.hstack([common_factor(rng, n, 10, 3.0) for _ in range(p // 10)]),
    "spectra": lambda rng, n, p: rng.normal(size=(n, p)).cumsum(axis=1).cumsum(axis=1),
    "duplicates": lambda rng, n, p: rng.normal(size=(n, p))[:, np.arange(p) // 2],
    "powers": lambda rng, n, p: (
        np.hstack([rng.random((n, p // 5))] * 5) ** np.repeat(np.arange(1, 6), p // 5)
    ),
    "sizes": lambda rng, n, p: np.exp(common_factor(rng, n, p)),
    "indicators": indicators,
    "sparse indicators": lambda rng, n, p: sparse.csc_array(indicators(rng, n, p)),
}


def worst_violation(X, y, path, loss, robustness):
    """Return it as a share of each penalty."""
    residuals = y - path.coefs @ X.T - path.intercepts[:, None]
    scores = {
        "squared": residuals,
        "huber": residuals.clip(-1 / robustness, 1 / robustness),
        "pseudo_huber": residuals / np.hypot(1, robustness * residuals),
    }[loss]
    standardized = (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
    pull = scores @ standardized / y.size / path.lams[:, None]
    return np.where(path.coefs == 0, abs(pull) - 1, abs(pull - np.sign(path.coefs))).max()


def check_path(X, y, loss, robustness, tol=1e-6):
    ratio = 1e-3 if X.shape[0] > X.shape[1] else 1e-2
    path = robust_lasso_path(
        X, y, n_lams=20, lam_min_ratio=ratio, loss=loss, robustness=robustness, tol=tol
    )
    dense = X.toarray() if sparse.issparse(X) else X
    assert worst_violation(dense, y, path, loss, robustness) <= 1.01 * tol
    assert path.n_iters.max() <= MOST_STEPS


@pytest.mark.parametrize("loss", ["squared", "huber", "pseudo_huber"])
@pytest.mark.parametrize(("n", "p"), [(1500, 60), (150, 120), (80, 400)])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_path_takes_few_steps_for_each_penalty(structure, n, p, loss):
    rng = np.random.default_rng(n)
    X = STRUCTURES[structure](rng, n, p)
    signal = X[:, :30] @ (1 / np.arange(1, 31))
    check_path(X, 3 * signal / signal.std() + rng.standard_t(3, n), loss, 1.0)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_so_does_a_sharp_loss_with_nearly_a_column_for_each_row(structure):
    rng = np.random.default_rng([150, 1])
    X = STRUCTURES[structure](rng, 150, 120)
    signal = X[:, :30] @ (1 / np.arange(1, 31))
    check_path(X, 3 * signal / signal.std() + rng.standard_t(3, 150), "huber", 10.0, tol=1e-8)


@pytest.mark.parametrize("loss", ["huber", "pseudo_huber"])
@pytest.mark.parametrize("name", [name for name in DATASET_NAMES if name != "wheat"])
def test_so_does_a_path_on_real_data(real_data, name, loss):
    X, y = (part.to_numpy() for part in real_data(name))
    check_path(X, y, loss, 3 / y.std())


@pytest.mark.parametrize("loss", ["squared", "huber", "pseudo_huber"])
@pytest.mark.parametrize("n", [2000, 60_000])
def test_a_small_penalty_on_columns_with_a_common_factor_converges_at_once(n, loss):
    rng = np.random.default_rng(0)
    X = common_factor(rng, n, 60)
    y = X[:, :30] @ (1 / np.arange(1, 31)) + rng.standard_t(3, n)
    assert RobustLasso(1e-3, loss=loss, tol=1e-4).fit(X, y).n_iter_ <= 20


@pytest.mark.parametrize("loss", ["squared", "pseudo_huber"])
def test_a_heavily_penalised_proxy_of_many_covariates_does_not_stall_their_entry(loss):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(20_000, 65))
    signal = X[:, :64].sum(axis=1)
    X[:, 64] = signal / 8 + 0.1 * X[:, 64]
    model = RobustLasso(1e-3, loss=loss, robustness=0.01, penalty_weights=[1] * 64 + [100])
    model.fit(X, signal + rng.normal(size=len(X)))
    assert model.n_iter_ < MOST_STEPS
    assert np.abs(model.coef_[:64] - 1).max() < 0.05
