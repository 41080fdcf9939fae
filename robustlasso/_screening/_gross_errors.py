"""Absurd entries. A gap makes a value suspect, and the response decides: one that fits is kept."""

import numpy as np
from scipy import sparse

from robustlasso._robust_stats import mad
from robustlasso._screening._cells import Cells
from robustlasso._screening._columns import FAR, Profile
from robustlasso._screening._repair import beyond_repair
from robustlasso._screening._resistant_fit import CUTOFF, ResistantFit
from robustlasso._typing import BoolArray, FloatArray, IntArray, MatrixLike
from robustlasso._validation import check_matrix
from robustlasso.solver._problem import Problem

ABSURD = 9.0  # a surprise that one natural tail in 8000 reaches
RESIDUAL_TAIL = 3.0  # the errors' tail is taken to be no heavier than that of t₃
CLEARLY = 3.0  # the factor by which one residual must be below another to decide between them
FORESEEN = 0.9  # a correlation; a long tail without a gap gives one observation less than this
USUAL_SHARE = 0.99  # a residual is large only if it is above this share of the others
# Enough observations to tell a gross error from a value that fits.
JUDGING_ROWS, JUDGING_ROWS_PER_COLUMN = 1000, 3
_CHUNK = 32


def gross_errors(
    X: MatrixLike, y: FloatArray, used: BoolArray, profile: Profile
) -> tuple[Cells, BoolArray]:
    """Return the wrong cells, and a mask of the observations to leave out.

    The values beyond each gap are judged together, by a fit in which they are at their medians.
    They are errors if most of their observations fit clearly better without them, and the gap and
    the misfit together are `ABSURD`. If the gap alone is, they are errors unless y confirms them.
    """
    cells, group, surprise = profile.beyond_gaps(X, used)
    if not len(cells):
        return cells, np.zeros(y.size, bool)
    ordinary = used & (cells.by_row(y.size) == 0)
    sample = _judging_sample(used, X.shape[1])
    rows = np.flatnonzero(sample | (used & ~ordinary))
    given, response = check_matrix(X[rows]), y[rows]
    own = Cells(np.searchsorted(rows, cells.rows), cells.columns, cells.values)
    imputed = own.replaced(given, profile.median[own.columns])
    # Each suspect column gets a slope, so that the fit knows how unsure it is of that slope.
    suspects = cells.columns[np.argsort(-surprise, kind="stable")]
    suspects = suspects[np.sort(np.unique(suspects, return_index=True)[1])]
    fit = ResistantFit.of(imputed, response, sample[rows], suspects)

    with_it, without = (np.abs(fit.residuals(part, response)) for part in (given, imputed))
    usual = without[ordinary[rows]] if ordinary.any() else without
    large = max(np.quantile(usual, USUAL_SHARE), CUTOFF * fit.scale)
    fits = with_it <= large + CUTOFF * fit.scale * np.sqrt(fit.leverage(given))
    refuted = (~fits & (CLEARLY * without < with_it))[own.rows]
    confirmed = ((without > large) & (fits | (CLEARLY * with_it < without)))[own.rows]
    slopes = fit.slopes(X.shape[1])
    effect = np.abs(slopes[own.columns] * (own.values - profile.median[own.columns]))
    # An overfit makes `large` small.
    usual_effect = max(large, mad(response, sample[rows].astype(float)))
    # Were the residuals' tail a Pareto one, this would be the log of the odds against the misfit.
    is_absurd = surprise + RESIDUAL_TAIL * np.log(np.maximum(effect / usual_effect, 1.0)) >= ABSURD

    def mostly(marks: BoolArray) -> BoolArray:
        return (2 * np.bincount(group, marks) > np.bincount(group))[group]

    is_wrong = mostly(refuted & is_absurd) | ((surprise >= ABSURD) & ~mostly(confirmed))
    wrong = cells[is_wrong]
    if len(wrong):
        wrong = wrong[~foreseen(imputed, own[is_wrong], group[is_wrong])]
        # Wrong units also strike values too small to leave a gap. Their column is now in doubt.
        far = profile.far(X, used, FAR, wrong.columns)
        with_it = fit.residuals(X, y)[far.rows]
        without = with_it + slopes[far.columns] * (far.values - profile.median[far.columns])
        wrong |= far[np.abs(with_it) > np.maximum(large, CLEARLY * np.abs(without))]
    return wrong, beyond_repair(wrong, used, slopes * profile.mad / fit.scale)


def foreseen(imputed: MatrixLike, cells: Cells, group: IntArray) -> BoolArray:
    """Mark the groups of cells whose rows another covariate singles out, as a city's dummy does.

    Errors of record strike at random. These are a real subpopulation, which a fit can allow for.
    """
    n, (_, group) = imputed.shape[0], np.unique(group, return_inverse=True)
    members = sparse.csr_array((np.ones(group.size), (group, cells.rows)), (group.max() + 1, n))
    means = np.ravel(imputed.mean(axis=0))
    columns = Problem(imputed, np.zeros(n), None, fit_intercept=True, standardize=True)
    largest = []
    for first in range(0, members.shape[0], _CHUNK):
        own = members[first : first + _CHUNK]
        share, sums = own.sum(axis=1) / n, own @ imputed
        covariance = (sums.toarray() if sparse.issparse(sums) else sums) / n - np.outer(
            share, means
        )
        scaled = np.abs(covariance) * columns.design.inverse_scale
        largest.append(scaled.max(axis=1) / np.sqrt(share * (1 - share)))
    return (np.concatenate(largest) >= FORESEEN)[group]


def _judging_sample(used: BoolArray, n_columns: int) -> BoolArray:
    """Mark a fixed sample of the observations, in which the doubtful ones have their true share."""
    if used.sum() <= (wanted := max(JUDGING_ROWS, JUDGING_ROWS_PER_COLUMN * n_columns)):
        return used
    chosen = np.random.default_rng(0).choice(np.flatnonzero(used), wanted, replace=False)
    return np.bincount(chosen, minlength=used.size) > 0
