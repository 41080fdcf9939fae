import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import KFold
from sklearn.tree import DecisionTreeRegressor

from robustlasso import AdaptiveRobustLasso, KnockoffFilter, RobustLasso
from robustlasso.datasets import RegressionDesign
from robustlasso.metrics import evaluate
from robustlasso.simulation import SimulationError, repetition_rng, simulate

DESIGN = RegressionDesign(40, [3, -3, 0, 0, 0, 0], errors="t", intercept=5)


def run(methods, **options):
    return simulate({"t": DESIGN}, methods, repetitions=2, n_jobs=1, **options)


def assert_equal_to_direct_fits(results, methods):
    for (repetition, name), rows in results.groupby(["repetition", "method"]):
        data = DESIGN.sample(repetition_rng(0, "t", repetition))
        direct = evaluate(methods[name].fit(data.X, data.y).coef_, data.coef)
        assert dict(zip(rows["quantity"], rows["value"], strict=True)) == pytest.approx(direct)


def test_equal_pilots_are_fitted_once_and_give_the_results_of_separate_fits(monkeypatch):
    methods = {
        "ALPH": AdaptiveRobustLasso(0.1, pilot=RobustLasso(0.2)),
        "LPH": RobustLasso(0.2),
        "ALH": AdaptiveRobustLasso(0.1, loss="huber", pilot=RobustLasso(0.2)),
        "other pilot": AdaptiveRobustLasso(0.1, pilot=RobustLasso(0.3)),
    }
    fits, fit = [], RobustLasso.fit
    monkeypatch.setattr(RobustLasso, "fit", lambda self, *a: fits.append(self.lam) or fit(self, *a))
    results = run(methods)
    assert fits == [0.2, 0.3] * 2
    assert not any(hasattr(method, "coef_") for method in methods.values())
    assert_equal_to_direct_fits(results, methods)


def test_an_estimator_that_overwrites_its_input_does_not_affect_the_next():
    methods = {"careless": Lasso(0.1, copy_X=False), "next": Lasso(0.1, fit_intercept=False)}
    assert_equal_to_direct_fits(run(methods), methods)


def test_unseeded_estimators_and_splitters_are_seeded_by_the_study():
    methods = {
        "order": Lasso(0.1, selection="random", tol=0.1),
        "folds": LassoCV(cv=KFold(3, shuffle=True)),
    }
    pd.testing.assert_frame_equal(run(methods), run(methods), check_exact=True)
    assert methods["order"].random_state is None
    assert methods["folds"].cv.random_state is None


class Guess(BaseEstimator):
    """Ignores the data, so that its error shows its seed."""

    def __init__(self, random_state=None):
        self.random_state = random_state

    def fit(self, X, y):
        self.coef_ = np.random.default_rng(self.random_state).normal(size=X.shape[1])
        return self


def test_an_estimators_seed_differs_by_study_scenario_and_repetition_unless_it_is_given():
    scenarios, methods = {"a": DESIGN, "b": DESIGN}, {"free": Guess(), "fixed": Guess(7)}
    results = pd.concat(
        simulate(scenarios, methods, repetitions=3, seed=seed, n_jobs=1) for seed in (0, 1, 1)
    )
    distinct = results.query("quantity == 'l2'").groupby("method")["value"].nunique()
    assert distinct.to_dict() == {"free": 2 * 2 * 3, "fixed": 1}


def test_a_frozen_pilot_is_used_as_it_is():
    data = DESIGN.sample(0)
    pilot = Lasso(0.1).fit(data.X, data.y)
    methods = {"frozen": AdaptiveRobustLasso(0.1, pilot=FrozenEstimator(pilot))}
    assert_equal_to_direct_fits(run(methods), methods)
    assert pilot.random_state is None


def test_selectors_are_scored_by_what_they_select():
    # The filter must select at least 1 / fdr columns, so at 0.1 it selects none of these six.
    methods = {
        fdr: KnockoffFilter(Lasso(0.5), fdr=fdr, warn_if_empty=False) for fdr in (0.1, 0.5)
    } | {"best three": SelectKBest(f_regression, k=3)}
    design = RegressionDesign(200, [9, -9, 0, 0, 0, 0])
    results = simulate({"easy": design}, methods, repetitions=1, n_jobs=1)
    scores = {
        name: dict(zip(rows["quantity"], rows["value"], strict=True))
        for name, rows in results.groupby("method", sort=False)
    }
    assert scores == {
        0.1: {"fpr": 0, "fnr": 1, "fdp": 0, "sign_recovery": 0},
        0.5: {"fpr": 0, "fnr": 0, "fdp": 0, "sign_recovery": 1},
        "best three": {"fpr": 1 / 4, "fnr": 0, "fdp": 1 / 3},
    }


def test_what_cannot_be_scored_is_explained():
    with pytest.raises(SimulationError, match="has no coef_ to score"):
        run({"tree": DecisionTreeRegressor()})
    with pytest.raises(SimulationError, match="attributes X, y and coef"):
        simulate({"s": lambda rng: np.zeros(3)}, {"m": Lasso()}, repetitions=1, n_jobs=1)
