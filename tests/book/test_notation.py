"""Every name that the notation page gives exists in the package."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import robustlasso
from robustlasso import datasets, knockoffs, metrics, theory

PAGE = (Path(__file__).parents[2] / "book" / "notation.md").read_text(encoding="utf-8")
ENTRIES = sorted(set(re.findall(r"`([^`]+)` \|$", PAGE, re.M)))
PUBLIC = {
    name: getattr(module, name)
    for module in (robustlasso, datasets, knockoffs, metrics, theory)
    for name in module.__all__
}
DATA = datasets.RegressionDesign(60, np.r_[3.0, 3.0, np.zeros(8)]).sample(0)


def fitted(name, **options):
    if name == "Witness":
        return theory.primal_dual_witness(DATA.X, DATA.y, [0, 1], 0.1, robustness=0.5)
    if name == "KnockoffFilter":
        options |= {"estimator": robustlasso.RobustLasso(0.1), "warn_if_empty": False}
        options |= {"random_state": 0}
    return PUBLIC[name](**options).fit(DATA.X, DATA.y)


def test_every_entry_of_the_tables_is_found():
    in_tables = "\n".join(re.findall(r"^\|.*", PAGE, re.M))
    assert sorted(set(re.findall(r"`([^`]+)`", in_tables))) == ENTRIES != []


@pytest.mark.parametrize("entry", ENTRIES)
def test_the_name_exists(entry):
    if "(" not in entry:
        name, attribute = entry.split(".")
        assert hasattr(fitted(name), attribute)
        return
    name, argument, value = re.fullmatch(r'(\w+)\((?:(\w+)=(?:"(\w+)")?)?\)', entry).groups()
    assert argument in {None, *inspect.signature(PUBLIC[name]).parameters}
    if value:
        assert getattr(fitted(name, **{argument: value}), argument) == value


def test_lam_is_half_of_the_theorys_penalty():
    lambda_n, X, y = 0.4, DATA.X, DATA.y
    options = {"robustness": 0.5, "fit_intercept": False, "standardize": False, "tol": 1e-10}
    coef = fitted("RobustLasso", lam=lambda_n / 2, **options).coef_
    residuals = y - X @ coef
    gradient = X.T @ (2 * residuals / np.hypot(1, 0.5 * residuals)) / len(y)
    assert gradient[:2] == pytest.approx(lambda_n)
