"""Whatever takes `n_jobs` gives the same result under each of joblib's own backends."""

import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose
from sklearn.base import clone

import robustlasso as rl
from robustlasso.datasets import RegressionDesign
from robustlasso.simulation import simulate

DESIGN = RegressionDesign(60, [3, -2, 2] + [0] * 37)
DATA, FIXED = DESIGN.sample(0), rl.RobustLasso(0.2)
MODELS = {
    "coef_": [
        rl.RobustLassoCV(),
        rl.AdaptiveRobustLassoCV(),
        rl.RobustElasticNetCV(),
        rl.DebiasedRobustLasso(columns=[0, 1, 5], pilot=FIXED),
    ],
    "frequencies_": [rl.StabilitySelector(n_pairs=5, max_false=20)],
    "statistics_": [rl.KnockoffFilter(FIXED, n_draws=3, warn_if_empty=False, random_state=0)],
}


@pytest.mark.parametrize("backend", ["loky", "multiprocessing", "threading", "sequential"])
def test_every_parallel_entry_point(backend):
    for name, model in ((name, model) for name, models in MODELS.items() for model in models):
        expected = getattr(clone(model).fit(DATA.X, DATA.y), name)
        with parallel_config(backend=backend, n_jobs=2):
            assert_allclose(getattr(clone(model).fit(DATA.X, DATA.y), name), expected, atol=1e-10)
    study = {"design": DESIGN}, {"lasso": FIXED}
    with parallel_config(backend=backend):
        parallel = simulate(*study, repetitions=4, seed=0, n_jobs=2, chunk_size=2)
    assert_allclose(parallel["value"], simulate(*study, repetitions=4, seed=0, n_jobs=1)["value"])
