"""What a fitted FormulaModel found, in words and tables."""

import warnings
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold

from robustlasso._frames import listing, with_note
from robustlasso._runtime import map_with_joblib
from robustlasso.cv._folds import DEFAULT_FOLDS, groups_for
from robustlasso.formula._columns import MISSING_LEVEL
from robustlasso.formula._design import Design
from robustlasso.formula._sample import Sample, by_column
from robustlasso.inference import DebiasedRobustLasso
from robustlasso.losses import Loss
from robustlasso.report import Section

Parts = Iterator[str | pd.DataFrame]
IMPUTED = (
    "Intervals and tests treat the filled values as known, and slopes of covariates related to an "
    "incomplete one can be biased."
)


def coding_note(design: Design, coding: str) -> str:
    """Say how factors, dates and gaps entered, as far as that bears on reading a coefficient."""
    sentences = []
    if coding == "reference" and (levels := design.reference_levels()):
        named = "; ".join(f"{name} = {level!r}" for name, level in levels.items())
        sentences.append(f"Reference levels: {named}.")
    elif coding != "reference" and design.spec.factor_contrasts:
        sentences.append("A level's coefficient compares it with the levels that are not listed.")
    for name, column in design.sample.covariates.items():
        if column.origin is not None:
            sentences.append(f"{name} is in days{f' since {column.origin}' * bool(column.origin)}.")
    return " ".join(
        sentences + [IMPUTED] * (coding == "reference" and bool(design.sample.imputed()))
    )


def term_tests(fitted: DebiasedRobustLasso, design: Design) -> pd.DataFrame:
    from statsmodels.stats.multitest import multipletests  # slow to import

    rows, known = {}, ~np.isnan(fitted.coef_)
    for term in design.terms.unique():
        own = (design.terms == term).to_numpy()
        row = {"statistic": np.nan, "df_num": 0, "df_denom": np.nan, "p_value": np.nan, "note": ""}
        if (own & known).any():
            row |= fitted.wald_test(own & known)[list(row)].to_dict()
        if lost := np.unique(fitted.notes_[own & ~known]).tolist():
            left_out = f"{np.sum(own & ~known)} of {own.sum()} columns {' or '.join(lost)}"
            row["note"] = ", ".join(filter(None, [str(row["note"]), left_out]))
        rows[term] = row
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("term")
    table.insert(4, "p_holm", np.nan)
    if (tested := table["p_value"].notna()).any():
        table.loc[tested, "p_holm"] = multipletests(table["p_value"][tested], method="holm")[1]
    note = f"F tests that all slopes of a term are 0. {fitted._statement_}"
    if any(term.degree > 1 for term in design.spec.terms):
        note += (
            " A term that is also in an interaction is tested where its partner is 0, or at its "
            "reference level."
        )
    return with_note(table, f"{note} {coding_note(design, 'reference')}".strip())


def sections(model: Any, design: Design, predictor: Any) -> list[Section]:
    """Return the report's sections, in order."""
    fitted, summary = model.estimator_, model.summary()
    if has_intervals := isinstance(fitted, DebiasedRobustLasso):
        predictor = clone(predictor)
        if fitted.pilot is None:  # which was given X screened
            predictor.set_params(x_outliers=fitted.x_outliers)
    parts = {
        "Data": _data(design),
        "Fit": _fit(fitted, summary, has_intervals),
        "Slopes and intervals" if has_intervals else "Short list": _coefficients(model, summary),
        "Tests of terms" if has_intervals else "Intervals": _tests(model, has_intervals),
        "Held-out error": _held_out(model, design.sample, predictor),
        "Outliers": _outliers(model),
        "Error variance": _variance(fitted),
        "Warnings": (text for _, text in model.warnings_ or [("", "There were none.")]),
    }
    return [Section(title, list(own)) for title, own in parts.items()]


def _data(design: Design) -> Parts:
    sample = design.sample
    text = (
        f"{sample.labels.size} of {sample.n_rows} observations were used. The formula has "
        f"{design.terms.nunique()} terms, which give {len(design.terms)} columns."
    )
    if sample.groups is not None:
        text += f" The observations form {sample.groups.max() + 1} groups."
    yield text + " They are weighted." * (sample.weight is not None)
    if sample.dropped:
        labels = list(dict.fromkeys(label for own in sample.dropped.values() for label in own))
        yield f"{sample.what_was_dropped()} They are the rows {listing(labels, 10)}."
    if imputed := sample.imputed():
        yield (
            f"Missing values were filled: {by_column(imputed)}. A number got its median and an "
            f"indicator, and a factor the level {MISSING_LEVEL}. {IMPUTED}"
        )


def _fit(fitted: Any, summary: pd.DataFrame, has_intervals: bool) -> Parts:
    text = f"The estimator is {' '.join(repr(fitted).split())}."
    if (expectile := getattr(fitted, "expectile", 0.5)) != 0.5:
        text += f" It estimates the conditional {expectile:g} expectile, not the mean."
    if has_intervals:
        text += f" The intervals have the level {fitted.level:g}."
    yield f"{text} {summary.attrs['note']}".strip()


def _coefficients(model: Any, summary: pd.DataFrame) -> Parts:
    fitted, table = model.estimator_, pd.DataFrame(summary)
    if "coefficient" in table:
        table = table.drop(columns=["sign", "p_bh", "score"], errors="ignore")
        text = "A coefficient is in the units of the response, per unit of the covariate."
        text += " per_sd is per standard deviation." * ("per_sd" in table)
        yield text + (
            f" The intercept is {fitted.intercept_:.6g}." if hasattr(fitted, "intercept_") else ""
        )
    if getattr(fitted, "fit_kind_", "") == "lasso":
        listed = model.terms_.index[fitted.selected_]
        table = table.reindex(table.index.union(listed, sort=False), fill_value=0.0)
        table = table.assign(
            term=model.terms_, short_list=np.where(table.index.isin(listed), "yes", "no")
        )
        table = table.sort_values("short_list", ascending=False, kind="stable")
    yield table if len(table) else "No covariate was selected."


def _tests(model: Any, has_intervals: bool) -> Parts:
    if not has_intervals:
        yield (
            "This estimator gives none, and the usual ones do not hold after a selection. For "
            "intervals and p-values, pass estimator=DebiasedRobustLasso()."
        )
        return
    yield "Each F test asks whether all slopes of a term are 0, under the assumptions above."
    yield pd.DataFrame(model.term_tests())


def _held_out(model: Any, sample: Sample, predictor: Any) -> Parts:
    """Cross-validate the whole estimator, tuning and screening included, beside two baselines."""
    (X, y), n, groups = model.design(), sample.labels.size, sample.groups
    units = n if groups is None else groups.max() + 1
    if predictor is None or units < 2 * DEFAULT_FOLDS:
        yield (
            "A selector does not predict."
            if predictor is None
            else "There are too few observations or groups to hold some out."
        )
        return
    weight = np.ones(n) if sample.weight is None else sample.weight
    splitter = (
        KFold(DEFAULT_FOLDS, shuffle=True, random_state=0)
        if groups is None
        else GroupKFold(DEFAULT_FOLDS)
    )
    predictor = clone(predictor)
    if isinstance(getattr(predictor, "cv", None), list | tuple):  # its rows are the whole table's
        predictor.set_params(cv=DEFAULT_FOLDS)
    names = ["this estimator", "the mean of the response", "least squares"]
    predicted, expectile = np.empty((3, n)), getattr(predictor, "expectile", 0.5)
    loss = Loss("squared", expectile=expectile)

    def hold_out(split: Any) -> None:
        train, test = split
        options = groups_for(predictor, None if groups is None else groups[train])
        options |= {} if sample.weight is None else {"sample_weight": weight[train]}
        data = X.iloc[train], y.iloc[train]
        predicted[0, test] = clone(predictor).fit(*data, **options).predict(X.iloc[test])
        predicted[1, test] = loss._location(data[1].to_numpy(), weight[train])
        predicted[2, test] = LinearRegression().fit(*data, weight[train]).predict(X.iloc[test])

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        map_with_joblib("Held-out error", hold_out, list(splitter.split(X, groups=groups)), None)
    if isinstance(model.estimator_, DebiasedRobustLasso):
        names[0] = "this estimator's pilot, a short list"
    if expectile != 0.5:
        names[1] = "the expectile of the response"
    errors = (y.to_numpy() - predicted)[: 2 + (2 * X.shape[1] < n and expectile == 0.5)]
    squares, shares = loss.value(errors), weight / weight.sum()
    rmse = np.sqrt(squares @ shares)
    influence = (squares - (rmse**2)[:, None]) * shares
    if groups is not None:
        influence = np.array([np.bincount(groups, own) for own in influence])
    table = {
        "root mean squared error": rmse,
        "standard error": np.linalg.norm(influence, axis=1) / (2 * np.where(rmse > 0, rmse, 1.0)),
        "mean absolute error": np.abs(errors) @ shares,
    }
    yield (
        f"Each of {DEFAULT_FOLDS} folds{' of whole groups' * (groups is not None)} was predicted "
        f"by a fit to the others, tuned afresh. The errors are in the units of {y.name}, and "
        "include any outliers."
        + " Their squares are tilted for the expectile."
        * (expectile != 0.5)
    )
    yield pd.DataFrame(table, pd.Index(names[: len(errors)], name="prediction by"))
    if counts := Counter(own.category.__name__ for own in caught):
        named = ", ".join(f"{name} ({count})" for name, count in counts.items())
        yield f"These fits warned too: {named}."


def _outliers(model: Any) -> Parts:
    if not hasattr(model, "outliers_"):
        yield "This estimator does not look for outliers."
    elif model.outliers_.empty:
        looked = model.estimator_.x_outliers != "keep"
        yield (
            "None was found." if looked else "None was found in the response. X was used as given."
        )
    else:
        yield "These values were taken for errors. Please check them."
        yield model.outliers_.drop(columns="position").set_index("row")


def _variance(fitted: Any) -> Parts:
    if getattr(fitted, "noise", "constant") == "constant":
        yield "It was not modelled. AdaptiveRobustLassoCV() models it."
    elif (table := fitted.scale_summary()).empty:
        yield "No dependence on the covariates was found, which does not show that there is none."
    else:
        yield "The errors' scale changes by this ratio between a predictor's 5% and 95% quantile."
        yield table.rename_axis("predictor")
