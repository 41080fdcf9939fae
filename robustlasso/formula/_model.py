"""FormulaModel: any of our estimators, fitted to a table as it comes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from robustlasso import _validation as check
from robustlasso._frames import with_note
from robustlasso._runtime import warn
from robustlasso.cv import AdaptiveRobustLassoCV
from robustlasso.formula._columns import Column, as_pandas, require_columns
from robustlasso.formula._design import Design, response_of
from robustlasso.formula._findings import coding_note, sections, term_tests
from robustlasso.formula._sample import Sample
from robustlasso.inference import DebiasedRobustLasso
from robustlasso.report import Report

# These need covariates that are not exactly collinear, but have no reference level to report.
_OF_FULL_RANK = ("KnockoffFilter", "RandomCoefficientLasso")


class FormulaModel(BaseEstimator):
    """Fit an estimator to a table with factors, dates and gaps, and report on it.

    **A formula is code.** Its terms are evaluated as Python, so never take one from a source that
    you do not trust. Like statsmodels' results, a fitted model keeps the columns that it used, and
    so does its pickle.

    Parameters
    ----------
    formula : str
        As in R, read by formulaic: ``"log(price) ~ bs(area, df=4) + age * district"``. A dot stands
        for all other columns, ``C(year)`` makes a factor of numbers, and ``np`` is numpy. Write a
        name with spaces between backticks.
    estimator : estimator, default=None
        Any estimator or selector of this package, which is cloned. The default is
        :class:`~robustlasso.AdaptiveRobustLassoCV`.
    missing : {"drop", "impute"}, default="drop"
        ``"drop"`` leaves out observations with a gap, and counts them in a warning. ``"impute"``
        fills a number with its training median and adds an indicator ``missing(name)``; in a
        factor, a gap becomes the level ``(missing)``. That suits prediction. Intervals then treat
        the filled values as known, and slopes of covariates related to an incomplete one can be
        biased. A missing response, group or weight always drops its observation.

    Attributes
    ----------
    estimator_ : estimator
        The fitted estimator.
    coef_ : pandas.Series
        Its coefficients, if it has any, by column of the design.
    terms_ : pandas.Series
        The term that each column of the design belongs to.
    reference_levels_ : dict
        For :class:`~robustlasso.DebiasedRobustLasso`, each factor's reference level; else empty.
    n_observations_ : int
        How many observations the estimator was given.
    dropped_ : dict
        For each column whose gaps dropped observations, their labels.
    outliers_ : pandas.DataFrame
        The estimator's, if it has them, with positions in your table.
    warnings_ : list of (str, str)
        The class and the text of each warning of the fit.

    Notes
    -----
    Text and categorical columns are factors. In a penalised fit each level has an indicator of its
    own, or the rarer of two, so the names and the order of the levels do not matter. Intervals and
    tests compare each level with a reference: the first category, the first in sorted order, or the
    one that you name in ``C(district, contr.treatment("north"))``.

    Dates, and text such as ``2024-03-31``, become days since the first training date. A spline
    continues beyond the training range. Predictions are for the left-hand side as it is written, so
    ``log(price)`` is not transformed back.

    Examples
    --------
    >>> import statsmodels.api as sm
    >>> from robustlasso import DebiasedRobustLasso, FormulaModel
    >>> firms = sm.datasets.grunfeld.load_pandas().data
    >>> model = FormulaModel("invest ~ value + capital + firm", DebiasedRobustLasso()).fit(firms)
    >>> model.reference_levels_
    {'firm': 'American Steel'}
    >>> model.term_tests()["df_num"].to_dict()
    {'value': 1, 'capital': 1, 'firm': 10}
    """

    def __init__(
        self, formula: str, estimator: BaseEstimator | None = None, missing: str = "drop"
    ) -> None:
        self.formula = formula
        self.estimator = estimator
        self.missing = missing

    def fit(
        self,
        data: Any,
        groups: str | ArrayLike | None = None,
        sample_weight: str | ArrayLike | None = None,
    ) -> Self:
        """Fit to a pandas, polars or Arrow table.

        `groups` and `sample_weight` name columns, or have a value for each row. They mean what
        they do to the estimator.
        """
        check.check_choice("missing", self.missing, ("drop", "impute"))
        with check.refitting(self), _recording() as caught:
            sample = Sample.of(as_pandas(data), self.formula, self.missing, groups, sample_weight)
            estimator = self._unfitted(sample)
            y, (design, X) = response_of(sample), Design.of(sample, _coding(estimator))
            self.estimator_ = estimator.fit(X, y, **_fit_options(estimator, sample))
            self._sample_, self._design_, self.terms_ = sample.as_plain(), design, design.terms
            self.n_observations_, self.dropped_ = len(X), sample.dropped
            self.reference_levels_ = design.reference_levels() if _has_tests(estimator) else {}
            if hasattr(estimator, "coef_"):
                self.coef_ = pd.Series(estimator.coef_, design.terms.index, name="coefficient")
            if hasattr(estimator, "outliers_"):
                found = estimator.outliers_
                self.outliers_ = found.assign(position=sample.positions[found["position"]])
            self.warnings_ = list(
                dict.fromkeys((w.category.__name__, str(w.message)) for w in caught)
            )
        return self

    def predict(self, data: Any, *, unseen: str = "error") -> pd.Series:
        """Return a prediction for each row of a table, under its index.

        With ``missing="drop"``, a row with a gap gets NaN. A level that was not in the training
        data is an error, or with ``unseen="missing"`` a gap. DebiasedRobustLasso's slopes are not
        made to predict, so its pilot does.
        """
        values, index = self._for_each_row("predict", data, unseen, ())
        return pd.Series(values, index, name=self._design_.sample.parsed()[0].expr)

    def predict_interval(
        self,
        data: Any,
        level: float = 0.9,
        *,
        bounds: tuple[float | None, float | None] = (None, None),
        unseen: str = "error",
    ) -> pd.DataFrame:
        """Return the ``lower`` and ``upper`` end of an interval for each row's new response.

        See `predict`, and :meth:`robustlasso.AdaptiveRobustLassoCV.predict_interval`.
        """
        options = {"level": check.check_share("level", level, strict=True), "bounds": bounds}
        values, index = self._for_each_row("predict_interval", data, unseen, (2,), **options)
        return pd.DataFrame(values, index, ["lower", "upper"])

    def score(self, data: Any) -> float:
        """Return R² on the rows of a table that can be predicted and have a response."""
        table, sample = as_pandas(data), self._fitted_design().sample
        require_columns(table, sample.responses)
        X, usable = self._design_.matrix(table, unseen_as_missing=True)
        responses = {name: Column.read(table[name][usable]) for name in sample.responses}
        known = ~np.isnan([own.values for own in responses.values()]).any(axis=0)
        responses = {name: own.in_rows(known) for name, own in responses.items()}
        y = response_of(replace(sample, responses=responses, labels=X.index[known]))
        return float(self._predictor("score").score(X[known], y))

    def design(self) -> tuple[pd.DataFrame, pd.Series]:
        """Return the X and y that ``estimator_`` was fitted to, as the plots take them."""
        sample = self._fitted_design().sample
        return Design.of(sample, _coding(self.estimator_))[1], response_of(sample)

    def summary(self) -> pd.DataFrame:
        """Return the estimator's summary with a column ``term``, and each term's rows together."""
        design, table = self._fitted_design(), self.estimator_.summary()
        note = f"{table.attrs.get('note', '')} {coding_note(design, _coding(self.estimator_))}"
        attrs = table.attrs | {"note": note.strip()}
        terms = self.terms_.reindex(table.index).fillna(table.index.to_series())
        table = pd.DataFrame(table).assign(term=terms)[["term", *table.columns]]
        order = np.lexsort((self.terms_.index.get_indexer(table.index), pd.factorize(terms)[0]))
        return with_note(table.iloc[order], **attrs)

    def term_tests(self) -> pd.DataFrame:
        """Test each term as a whole, such as a factor or a spline, with all others in the model.

        These are Wald tests of :class:`~robustlasso.DebiasedRobustLasso`. With any other estimator,
        one is fitted for the purpose. ``p_holm`` is adjusted for the number of terms.
        """
        design, tested = self._fitted_design(), self.estimator_
        if not _has_tests(tested):
            (design, X), sample = Design.of(design.sample, "reference"), design.sample
            tested = DebiasedRobustLasso(x_outliers=getattr(tested, "x_outliers", "auto"))
            tested.fit(X, response_of(sample), **_fit_options(tested, sample))
        return term_tests(tested, design)

    def report(self) -> Report:
        """Return one page on the data, the fit, its error, its outliers and its warnings.

        For the held-out error the estimator is tuned again in each of five folds, which takes
        about five times as long as `fit`.
        """
        predictor = self._predictor(None)
        return Report(
            self._fitted_design().sample.formula, sections(self, self._design_, predictor)
        )

    @cached_property
    def _design_(self) -> Design:
        return Design.of(Sample.from_plain(self._sample_), _coding(self.estimator_))[0]

    def _fitted_design(self) -> Design:
        check_is_fitted(self, "estimator_")
        return self._design_

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in super().__getstate__().items() if name != "_design_"}

    def _unfitted(self, sample: Sample) -> Any:
        if self.estimator is not None and not hasattr(self.estimator, "summary"):
            raise TypeError(
                "estimator must be one of robustlasso's, such as RobustElasticNetCV(), got "
                f"{self.estimator!r}."
            )
        estimator = AdaptiveRobustLassoCV() if self.estimator is None else clone(self.estimator)
        if all(term.degree for term in sample.parsed()[1]):
            if "fit_intercept" not in estimator.get_params():
                raise ValueError(
                    f"{type(estimator).__name__} always has an intercept. Take the 0 or the -1 out "
                    "of the formula."
                )
            estimator.set_params(fit_intercept=False)
        return estimator

    def _predictor(self, method: str | None) -> Any:
        """Return what predicts; None for a selector, unless a `method` is required of it."""
        check_is_fitted(self, "estimator_")
        fitted = self.estimator_.pilot_ if _has_tests(self.estimator_) else self.estimator_
        if method and not hasattr(fitted, method):
            raise TypeError(
                f"{type(self.estimator_).__name__} has no {method}. The default estimator, "
                "AdaptiveRobustLassoCV, has."
            )
        return fitted if hasattr(fitted, "predict") else None

    def _for_each_row(
        self, method: str, data: Any, unseen: str, shape: tuple[int, ...], **options: Any
    ) -> tuple[Any, pd.Index]:
        check.check_choice("unseen", unseen, ("error", "missing"))
        function, table = getattr(self._predictor(method), method), as_pandas(data)
        X, usable = self._design_.matrix(table, unseen == "missing")
        values = np.full((len(table), *shape), np.nan)
        if usable.any():
            values[usable] = function(X, **options)
        return values, table.index


def _has_tests(estimator: Any) -> bool:
    return isinstance(estimator, DebiasedRobustLasso)


def _coding(estimator: Any) -> str:
    if _has_tests(estimator):
        return "reference"
    is_full_rank = type(estimator).__name__ in _OF_FULL_RANK
    return "commonest" if is_full_rank else "indicators"


def _fit_options(estimator: Any, sample: Sample) -> dict[str, Any]:
    given = {"groups": sample.groups, "sample_weight": sample.weight}
    options = {name: value for name, value in given.items() if value is not None}
    for name in options:
        if not (has_fit_parameter(estimator, name) or has_fit_parameter(estimator, "fit_params")):
            raise TypeError(f"{type(estimator).__name__} takes no {name}. Choose one that does.")
    return options


@contextmanager
def _recording() -> Iterator[list[warnings.WarningMessage]]:
    """Collect the warnings for the report, and issue each once the fit has ended."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            yield caught
    finally:
        for category, text in dict.fromkeys((w.category, str(w.message)) for w in caught):
            warn(text, category)
