import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, linalg
from sklearn.linear_model import Lasso

from robustlasso.compendium.theory.setting import Setting
from robustlasso.losses import Loss
from robustlasso.theory import primal_dual_witness
from robustlasso.theory._witness import gradient, mean_curvature

SETTING = Setting(60, 12, 3, decoy=0.4)
SAMPLE = SETTING.sample(0)


def test_orthogonal_columns_give_soft_thresholding():
    X = linalg.hadamard(8)[:, :4].astype(float)
    witness = primal_dual_witness(X, X @ [3, -2, 0.2, -0.4], [0, 1], 1.0, robustness=0)
    assert witness.coef == pytest.approx([2.5, -1.5, 0, 0])
    assert witness.dual == pytest.approx([1, -1, 0.4, -0.8])
    assert witness.margin == pytest.approx(0.2)
    assert witness.q_hat() == pytest.approx(2 * np.eye(4))


def test_a_feasible_witness_solves_the_full_problem_as_cvxpy_does():
    X, y, alpha, weights = SAMPLE.X, SAMPLE.y, 0.5, np.r_[1, 0.5, 1, np.full(9, 3)]
    witness = primal_dual_witness(X, y, [0, 1, 2], 0.3, robustness=alpha, penalty_weights=weights)
    coef = cp.Variable(12)
    roots = cp.norm(cp.vstack([np.ones(60), alpha * (y - X @ coef)]), axis=0)
    objective = 2 * cp.sum(roots - 1) / (60 * alpha**2) + 0.3 * weights @ cp.abs(coef)
    cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
    assert witness.strictly_feasible
    assert witness.coef == pytest.approx(coef.value, abs=1e-4)


@given(st.integers(0, 1000), st.floats(0.05, 1.5))
def test_feasibility_decides_whether_scikit_learn_stays_within_the_support(seed, lambda_n):
    sample = SETTING.sample(seed)
    witness = primal_dual_witness(sample.X, sample.y, SETTING.coef != 0, lambda_n, robustness=0)
    full = Lasso(lambda_n / 2, fit_intercept=False, tol=1e-12).fit(sample.X, sample.y).coef_
    assert witness.strictly_feasible == (not full[3:].any())


def test_q_hat_carries_the_gradient_from_the_target_to_the_solution():
    X, y, target = SAMPLE.X, SAMPLE.y, np.linspace(-1, 1, 12)
    witness = primal_dual_witness(X, y, [0, 1, 2], 0.3, robustness=2, target=target)
    change = gradient(X, y, witness.coef, 2) - gradient(X, y, target, 2)
    assert witness.q_hat() @ (witness.coef - target) == pytest.approx(change)
    assert witness.q_hat([5, 1], [2]) == pytest.approx(witness.q_hat()[[5, 1]][:, [2]])


@given(st.floats(-20, 20), st.floats(-20, 20), st.floats(0, 3))
def test_mean_curvature_is_the_integral_of_the_second_derivative(start, end, alpha):
    second = Loss("pseudo_huber", alpha).second_derivative
    t = np.linspace(0, 1, 4001)
    expected = integrate.simpson(second(start + t * (end - start)), x=t) / 2
    assert mean_curvature(np.array(start), np.array(end), alpha) == pytest.approx(expected)


def test_mean_curvature_does_not_cancel_far_out():
    assert mean_curvature(np.array(1e9), np.array(1e9 + 1), 1) * 1e27 == pytest.approx(1)


def test_empty_and_full_supports_and_excluded_columns():
    X, y = SAMPLE.X, SAMPLE.y
    empty = primal_dual_witness(X, y, [], 1.0, robustness=0)
    assert empty.margin == pytest.approx(1 - 2 * np.abs(X.T @ y).max() / 60)
    assert primal_dual_witness(X, y, np.arange(12), 0.1, robustness=1).margin == 1
    weights = np.r_[1, np.full(11, np.inf)]
    excluded = primal_dual_witness(X, y, [0, 1], 0.1, robustness=1, penalty_weights=weights)
    assert excluded.margin == 1
    assert np.flatnonzero(excluded.coef).tolist() == [0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"support": [12]}, "support must be"),
        ({"support": [0.5]}, "support must be"),
        ({"support": [True, False]}, "support must be"),
        ({"lambda_n": 0}, "lambda_n"),
        ({"robustness": -1}, "robustness"),
        ({"penalty_weights": np.zeros(12)}, "positive numbers"),
        ({"target": [1, 2]}, "target"),
        ({"y": np.full(60, np.nan)}, "NaN"),
    ],
)
def test_bad_input_is_named(options, message):
    arguments = {"X": SAMPLE.X, "y": SAMPLE.y, "support": [0], "lambda_n": 1, "robustness": 1}
    with pytest.raises(ValueError, match=message):
        primal_dual_witness(**arguments | options)
