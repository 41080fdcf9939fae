import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup
from numpy.testing import assert_allclose
from sklearn.model_selection import KFold, cross_val_predict

from robustlasso import AdaptiveRobustLassoCV, DebiasedRobustLasso, FormulaModel
from robustlasso.plotting import plot_intervals
from robustlasso.report import Report, Section

FORMULA = "price ~ `living area` + age + district"


def parts(report, title):
    return next(section.parts for section in report.sections if section.title == title)


def test_the_held_out_error_is_that_of_cross_validating_the_whole_estimator(houses):
    model = FormulaModel(FORMULA).fit(houses)
    X, y = model.design()
    folds = KFold(5, shuffle=True, random_state=0)
    errors = y - cross_val_predict(AdaptiveRobustLassoCV(), X, y, cv=folds)
    rmse = parts(model.report(), "Held-out error")[1]["root mean squared error"]
    assert rmse["this estimator"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert rmse["the mean of the response"] == pytest.approx(y.std(), rel=0.02)


def test_the_page_tells_of_gaps_outliers_variance_and_warnings(houses):
    houses["price"] += (houses["age"] > 40) * np.random.default_rng(1).normal(0, 100, 240)
    houses.loc[9, "age"], houses.loc[120, "living area"] = np.nan, 99999
    with pytest.warns(UserWarning, match="dropped|outliers") as caught:
        report = FormulaModel(FORMULA).fit(houses).report()
    assert "239 of 240 observations" in str(report)
    assert parts(report, "Outliers")[1].index.tolist() == [120]
    assert parts(report, "Error variance")[1].index[0] == "age"
    assert parts(report, "Warnings") == [str(own.message) for own in caught]


def test_intervals_come_with_their_assumptions(houses):
    model = FormulaModel(FORMULA, DebiasedRobustLasso(0.9)).fit(houses, groups="town")
    text = " ".join(str(model.report()).split())
    for phrase in ("level 0.9", "30 clusters", "district = 'centre'", "folds of whole groups"):
        assert phrase in text


def test_names_and_labels_stay_text(houses):
    evil = "<img src=x onerror=alert(1)>"
    table = houses.replace({"district": {"centre": evil}}).rename(columns={"age": "<b>age"})
    table = table.rename(index={9: "<script>9</script>", 120: "<i>120"})
    table.loc["<script>9</script>", "<b>age"], table.loc["<i>120", "<b>age"] = np.nan, 9999
    with pytest.warns(UserWarning, match="dropped|outliers"):
        model = FormulaModel("price ~ `<b>age` + `living area` + district").fit(table)
    for page in (model.report().to_html(), model.summary()._repr_html_()):
        soup = BeautifulSoup(page, "html.parser")
        assert not soup.find_all(["img", "script", "b", "i"])
        assert evil in soup.get_text()


def test_latex_escapes_names_and_sets_numbers_as_mathematics():
    table = pd.DataFrame({"coefficient": [-123456.7], "p_value": [1.23e-8]}, [r"a_b & 5% \x[$]"])
    line = Report("y ~ x", [Section("Slopes", [table])]).to_latex().splitlines()[4]
    assert line == r"a\_b \& 5\% \textbackslash{}x{[}\${]} & $-123457$ & $1.2 \times 10^{-8}$ \\"


def test_a_long_table_is_cut_on_the_page_and_saved_whole_as_latex(tmp_path):
    report = Report("größe ~ x", [Section("Slopes", [pd.DataFrame({"slope": np.arange(40.0)})])])
    for name in ("page.html", "page.txt", "table.tex"):
        report.save(tmp_path / name)
        text = (tmp_path / name).read_text(encoding="utf-8")
        assert (
            ("$39$" in text)
            if name.endswith("tex")
            else ("15 more rows" in text and "größe" in text)
        )
    with pytest.raises(ValueError, match="must end in"):
        report.save(tmp_path / "page.pdf")


def test_intervals_are_drawn_from_a_model_or_from_rows_of_its_summary(houses):
    model = FormulaModel(FORMULA, DebiasedRobustLasso()).fit(houses)
    summary = model.summary()
    drawn = [plot_intervals(own, per_sd=True) for own in (model.estimator_, model, summary)]
    for ax in drawn[1:]:
        assert_allclose(ax.lines[0].get_xydata(), drawn[0].lines[0].get_xydata())
    assert len(plot_intervals(summary.query("term == 'district'")).get_yticks()) == 3
    with pytest.raises(TypeError, match="all its columns"):
        plot_intervals(summary[["coefficient"]])
    plt.close("all")
