"""What becomes of a wrong cell: a prediction from related covariates, or its row is left out."""

import numpy as np

from robustlasso._frames import dense_columns
from robustlasso._robust_stats import log_count
from robustlasso._screening._cells import Cells
from robustlasso._screening._columns import Profile
from robustlasso._typing import BoolArray, FloatArray, MatrixLike
from robustlasso._validation import check_matrix
from robustlasso.solver._problem import Problem

RELATED = 0.5  # the least correlation of a predictor, as in Rousseeuw and Van den Bossche (2018)
MOST_PREDICTORS, MOST_ROWS = 5, 2000
# Of the errors' variance. An observation to which repairs would add more is hardly worth having.
ADDED_VARIANCE = 0.5
_CHUNK = 64


def beyond_repair(wrong: Cells, used: BoolArray, strength: FloatArray) -> BoolArray:
    """Mark the observations to leave out. `strength` is each slope per MAD, over the error scale.

    Leaving out makes up no value, so it is preferred while it costs few observations.
    """
    affected = wrong.by_row(used.size) > 0
    if affected.sum() <= log_count(used.sum()):
        return affected
    added = strength[wrong.columns] ** 2
    # Repairs bias the slopes, and a bias does not shrink with n. It shows once they add up.
    biased = np.bincount(wrong.columns, added)[wrong.columns] > 2 * log_count(used.sum())
    return wrong.by_row(used.size, np.where(biased, np.inf, added)) > ADDED_VARIANCE


def replacements(X: MatrixLike, wrong: Cells, used: BoolArray, profile: Profile) -> FloatArray:
    """Predict the wrong cells of the rows that are `used`; the others get their column's median.

    A median would break a covariate's ties to its close relatives, and one of them would take over
    its slope. The response plays no part.
    """
    values = profile.median[wrong.columns]
    targets = np.unique(wrong.columns[used[wrong.rows]])
    if not targets.size:
        return values
    X = wrong.replaced(X, values)
    rows = np.flatnonzero(used)[:: -(-used.sum() // MOST_ROWS)]
    sample = check_matrix(X[rows])
    columns = Problem(sample, np.zeros(rows.size), None, fit_intercept=True, standardize=True)
    for chunk in np.split(targets, np.arange(_CHUNK, targets.size, _CHUNK)):
        own = dense_columns(sample, chunk)
        products = sample.T @ ((own - own.mean(axis=0)) / columns.scale[chunk]) / rows.size
        for j, response, correlation in zip(
            chunk, own.T, np.abs(products.T / columns.scale), strict=True
        ):
            correlation[j] = 0.0
            best = np.argsort(-correlation)[:MOST_PREDICTORS]
            best, mine = best[correlation[best] >= RELATED], wrong.columns == j
            known = ~np.isin(rows, wrong.rows[mine])
            if best.size and known.sum() > 2 * best.size:
                design = dense_columns(sample, best)[known]
                centre, unit, response = design.mean(axis=0), columns.scale[best], response[known]
                coef = np.linalg.lstsq(
                    (design - centre) / unit, response - response.mean(), rcond=1e-6
                )[0]
                predicted = (dense_columns(X, best)[wrong.rows[mine]] - centre) / unit @ coef
                values[mine] = (response.mean() + predicted).clip(response.min(), response.max())
    return values
