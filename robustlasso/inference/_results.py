"""What a fit with standard errors reports: its table, its covariance and its joint tests."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from robustlasso._frames import chosen_columns, fitted_labels, listing, variable_index, with_note
from robustlasso._typing import FloatArray, IntArray
from robustlasso._validation import check_floats
from robustlasso.inference._sandwich import NO_VARIATION, ONE_CLUSTER, Sandwich

ASSUMPTIONS = {
    "any": "The errors may be skewed, and differ in variance.",
    "symmetric": "The errors are assumed to be symmetric.",
    "identical": "The errors are assumed to have the same law for every observation.",
}
NO_P_VALUE = {
    NO_VARIATION: "the few observations that it rests on all have the same response",
    ONE_CLUSTER: "it rests on a single cluster, whose variance cannot be estimated",
}
OF_AN_EARLIER_RELEASE = (
    "Slopes of the mean, from an earlier release. Those with the robust score assume symmetric or "
    "identical errors."
)


def statement(
    errors: str, robustness: float, clusters: IntArray | None, lam: float, outliers: int, doubt: str
) -> str:
    """Say what was estimated, and under which assumptions."""
    sentences = ["Slopes of the best linear approximation to the conditional mean."]
    if robustness and errors == "any":
        sentences.append("The robust score assumes symmetric or identical errors.")
    else:
        sentences.append(ASSUMPTIONS[errors])
    if doubt:
        sentences.append(f"The data contradict that: {doubt}.")
    if clusters is None:
        sentences.append("Observations are assumed independent (HC2 standard errors).")
    else:
        count = clusters.max() + 1
        sentences.append(f"The {count} clusters are assumed independent (CR2 standard errors).")
    if lam:
        sentences.append("Few covariates are assumed to matter.")
    if outliers:
        sentences.append(
            f"Observations left out or repaired as outliers: {outliers}; see outliers_."
        )
    return " ".join(sentences)


class InferenceResults(BaseEstimator):
    """The results of an estimator whose slopes are weighted sums of scores."""

    level: float
    robustness_: FloatArray
    _column_scale_: FloatArray
    _statement_: str

    def summary(self) -> pd.DataFrame:
        """Return a row for each requested covariate, smallest p-value first.

        ``p_holm`` controls the chance of any false rejection among these rows. ``p_bh``, by
        Benjamini and Hochberg, controls their expected share under independence or positive
        dependence. A note above the table, also in its ``attrs["note"]``, states what is estimated
        and what is assumed.
        """
        from statsmodels.stats.multitest import multipletests  # slow to import

        check_is_fitted(self)
        columns = {"coefficient": self.coef_, "standard_error": self.standard_errors_}
        table = pd.DataFrame(columns, index=variable_index(self))
        table[["lower", "upper"]], table["p_value"] = self.confidence_intervals_, self.p_values_
        tested = ~np.isnan(self.p_values_)
        for name, method in (("p_holm", "holm"), ("p_bh", "fdr_bh")):
            table[name] = np.nan
            if tested.any():
                table.loc[tested, name] = multipletests(self.p_values_[tested], method=method)[1]
        scores = [self.robustness_ > 0, self.robustness_ == 0]
        table["score"], table["note"] = np.select(scores, ["robust", "mean"], ""), self.notes_
        note = getattr(self, "_statement_", OF_AN_EARLIER_RELEASE)
        for name, reason in NO_P_VALUE.items():
            if name in self.notes_:
                note += f' A slope marked "{name}" has no p-value: {reason}.'
        shown = table[self.notes_ != "not requested"].sort_values("p_value", kind="stable")
        scales = dict(zip(table.index, self._column_scale_.tolist(), strict=True))
        return with_note(shown, note, level=self.level, scales=scales)  # for plot_intervals

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the requested slopes, in the order of X's columns.

        Its diagonal is the square of ``standard_errors_``. A slope without one has NaN throughout.
        """
        sandwich, requested = self._sandwich(), self.notes_ != "not requested"
        names, known = variable_index(self)[requested], ~np.isnan(self.coef_[requested])
        covariance = np.full((names.size, names.size), np.nan)
        if known.any():
            covariance[np.ix_(known, known)] = sandwich.covariance(self._weights_)
        return pd.DataFrame(covariance, index=names, columns=names)

    def wald_test(self, columns_or_contrast: Any, value: ArrayLike = 0.0) -> pd.Series:
        """Test that several slopes, or linear combinations of slopes, are all 0.

        Parameters
        ----------
        columns_or_contrast : list, mask, dict, Series, DataFrame or array
            Names, positions or a mask test those slopes together, as for a factor. A dict such as
            ``{"a": 1, "b": -1}``, a Series, or a vector with a number for each column of X tests
            one contrast. A matrix or a DataFrame tests a contrast for each of its rows. Whole
            numbers that are distinct columns are read as columns.
        value : float or array-like, default=0
            What each slope or contrast is under the null hypothesis. Columns are in X's order.

        Returns
        -------
        pandas.Series
            The F ``statistic``, ``df_num``, ``df_denom``, ``p_value``, and a ``note`` as in
            ``notes_``, which explains a p-value of NaN. For a single slope or contrast, also its
            ``estimate``, ``standard_error``, ``lower`` and ``upper``.

        Notes
        -----
        The statistic is Wald's, scaled to allow for the uncertainty of the covariance, as in
        Hotelling's test. With ``groups`` it is the small-sample test of Pustejovsky and Tipton
        (2018), which R's clubSandwich calls HTZ.
        """
        sandwich, known = self._sandwich(), ~np.isnan(self.coef_)
        contrasts = _contrasts(columns_or_contrast, known.size, fitted_labels(self))
        if (lost := contrasts.any(axis=0) & ~known).any():
            raise ValueError(
                f"The slopes of {listing(variable_index(self)[lost].tolist())} were not estimated: "
                f"they are {' or '.join(np.unique(self.notes_[lost]))}. Leave them out of the test."
            )
        null = check_floats("value", np.atleast_1d(value))
        if null.shape not in ((1,), (len(contrasts),)) or not np.isfinite(null).all():
            raise ValueError(f"value must be a finite number, or {len(contrasts)} of them.")
        contrasts, null = contrasts[:, known], np.broadcast_to(null, len(contrasts))
        if not np.allclose(contrasts @ np.linalg.lstsq(contrasts, null, rcond=None)[0], null):
            raise ValueError("The values of these contrasts contradict each other.")
        estimates, weights = contrasts @ self.coef_[known], contrasts @ self._weights_
        statistic, q, freedom, note = sandwich.joint_test(weights, estimates - null)
        result = {"statistic": statistic, "df_num": q, "df_denom": freedom}
        result["p_value"] = stats.f.sf(statistic, q, freedom)
        if len(contrasts) == 1:
            error = sandwich.precision(weights[0]).standard_error
            result |= {"estimate": estimates[0], "standard_error": error}
            result["lower"], result["upper"] = self._intervals(estimates, error, freedom)[0]
        return pd.Series({**result, "note": note}, dtype=object)

    def _store(
        self,
        sandwich: Sandwich,
        columns: IntArray,
        slopes: FloatArray,
        weights: FloatArray,
        notes: Any,
    ) -> None:
        """Keep the `slopes` of some `columns`. `notes` explain the others."""
        table = np.full((4, notes.size), np.nan)
        for j, slope, own in zip(columns, slopes, map(sandwich.precision, weights), strict=True):
            ratio = abs(slope) / own.standard_error if own.supports_a_test else np.nan
            table[:, j], notes[j] = (slope, own.standard_error, own.freedom, ratio), own.note
        self.coef_, self.standard_errors_, self.degrees_of_freedom_, ratios = table
        self.p_values_ = 2 * stats.t.sf(ratios, self.degrees_of_freedom_)
        self.confidence_intervals_, self.notes_ = self._intervals(*table[:3]), notes.astype(str)
        self._weights_, self._sandwich_ = weights, dict(vars(sandwich))

    def _intervals(self, estimates: FloatArray, errors: Any, freedom: Any) -> FloatArray:
        half = stats.t.isf((1 - self.level) / 2, freedom) * errors
        return np.c_[estimates - half, estimates + half]

    def _sandwich(self) -> Sandwich:
        check_is_fitted(self)
        if not hasattr(self, "_sandwich_"):
            raise ValueError("An earlier release made this fit, and kept no covariance. Fit again.")
        return Sandwich(**self._sandwich_)


def _contrasts(given: Any, p: int, labels: pd.Index | None) -> FloatArray:
    """Return a matrix with a row for each hypothesis, and a column for each covariate."""
    if isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.dtype.kind in "iuf"):
        given = pd.DataFrame([dict(given.items())])
    if isinstance(given, pd.DataFrame):
        matrix = np.zeros((len(given), p))
        for name, values in given.items():
            matrix[:, chosen_columns("The contrast", [name], p, labels)[0]] = values
    elif _is_numeric_contrast(given, p, labels):
        matrix = np.atleast_2d(check_floats("The contrast", given))
    else:
        matrix = 1.0 * (chosen_columns("The test", given, p, labels)[:, None] == np.arange(p))
    if matrix.ndim != 2 or matrix.shape[1] != p:
        raise ValueError(f"A contrast needs a number for each of {p} columns, got {matrix.shape}.")
    if not (matrix.size and matrix.any(axis=1).all() and np.isfinite(matrix).all()):
        raise ValueError("There is nothing to test: each contrast must be finite, and not all 0.")
    return matrix


def _is_numeric_contrast(given: Any, p: int, labels: pd.Index | None) -> bool:
    if not pd.api.types.is_list_like(given):
        return False
    items = list(given)
    names = set() if labels is None else set(labels)
    if all(map(pd.api.types.is_hashable, items)) and len(names & set(items)) == len(items):
        return False
    values = np.asarray(items)
    if values.ndim > 1 or (values.dtype.kind == "f" and values.size):
        return True
    return values.dtype.kind in "iu" and values.size == p and set(values) != set(range(p))
