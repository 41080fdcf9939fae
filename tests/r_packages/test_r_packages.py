"""Our fits and thresholds beside stored values from the R packages that the paper used.

hqreg_values.csv holds fits by hqreg 1.4-1 to scikit-learn's unscaled diabetes data, standardised,
at eps = 1e-14. The other files have their scripts beside them.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import load_diabetes

from robustlasso import RobustLasso
from robustlasso.knockoffs import knockoff_threshold
from robustlasso.paper import PaperMethod
from robustlasso.paper._descent import fit_early, fit_exactly

HERE = Path(__file__).parent
HQREG, KNOCKOFF = (pd.read_csv(HERE / f"{name}_values.csv") for name in ("hqreg", "knockoff"))
GLMNET = pd.read_csv(HERE / "glmnet_values.csv", index_col="name")
DATA = pd.read_csv(HERE / "glmnet_data.csv")
X, y = DATA.filter(regex=r"^x").to_numpy(), DATA["y"].to_numpy()
PILOT = np.r_[[10.0] * 6, np.linspace(0.05, 1, 20), [0.0] * 24]


def glmnet(name):
    row = GLMNET.loc[name]
    return row["lambda"], row["alpha"], row["intercept"], row.filter(regex=r"^x").to_numpy()


def method(name):
    """The paper's L or AL at the λ of a stored fit, and its pilot's coefficients."""
    lasso = PaperMethod("L", "squared", glmnet(name)[0], tol=1e-9)
    adaptive = PaperMethod("AL", "squared", lasso.lam, pilot=lasso, glmnet_weights=True, tol=1e-9)
    return (adaptive, PILOT) if name.startswith("adaptive") else (lasso, None)


@pytest.mark.parametrize("row", HQREG.to_dict("records"), ids=range(len(HQREG)))
def test_huber_fits_are_hqregs(row):
    """hqreg divides the loss by its threshold γ, so our λ is γ times its own."""
    X, y = load_diabetes(return_X_y=True, as_frame=True, scaled=False)
    options = {"robustness": 1 / row["gamma"], "loss": "huber", "l1_ratio": row["alpha"]}
    fit = RobustLasso(row["lambda"] * row["gamma"], **options).fit(X, y)
    theirs = np.array([row[name] for name in X])
    assert_allclose(fit.standardized_coef_, theirs * X.std(ddof=0), rtol=1e-4, atol=1e-3)
    assert_array_equal(fit.coef_ != 0, theirs != 0)
    assert fit.intercept_ == pytest.approx(row["intercept"], rel=1e-4)


@pytest.mark.parametrize("name", ["lasso", "row weights", "elastic net", "near ridge"])
def test_squared_fits_are_glmnets(name):
    """glmnet scales y to variance 1 first, which divides the ridge's part by y's deviation."""
    lam, mix, intercept, coef = glmnet(name)
    l1, l2 = lam * mix, lam * (1 - mix) / y.std()
    model = RobustLasso(l1 + l2, loss="squared", l1_ratio=l1 / (l1 + l2))
    fit = model.fit(X, y, DATA["weight"] if name == "row weights" else None)
    assert_allclose([fit.intercept_, *fit.coef_], [intercept, *coef], atol=1e-5)


def test_the_papers_al_has_glmnets_rescaled_weights():
    (adaptive, pilot), coef = method("adaptive"), glmnet("adaptive")[3]
    assert_allclose(fit_exactly(adaptive, X, y, pilot) / X.std(axis=0), coef, atol=1e-5)
    unscaled = RobustLasso(0.2, loss="squared", penalty_weights=adaptive.weights(pilot) * 2)
    assert np.abs(unscaled.fit(X, y).coef_ - coef).max() > 0.01


@pytest.mark.parametrize("name", ["lasso, default", "adaptive, default", "no penalty, default"])
def test_our_descent_stops_where_glmnet_does(name):
    (stage, pilot), theirs = method(name), glmnet(name)[3] * X.std(axis=0)
    assert_allclose(fit_early(stage, X, y, pilot), theirs, atol=1e-5)
    assert np.abs(fit_exactly(stage, X, y, pilot) - theirs).max() > 0.02


def test_thresholds_are_those_of_the_knockoff_package():
    assert 10 < np.isinf(KNOCKOFF["threshold"]).sum() < len(KNOCKOFF) - 10
    for row in KNOCKOFF.itertuples():
        statistics = np.array(row.W.split(), float)
        ours = knockoff_threshold(statistics, row.fdr, row.offset)
        assert_array_equal(statistics >= ours, (statistics >= row.threshold) & (statistics > 0))
        # Theirs may also be 0, and then selects the zeros; or lie above every statistic.
        if 0 < row.threshold <= statistics.max():
            assert ours == row.threshold
