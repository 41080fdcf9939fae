"""Stepwise tests on the rescaled rows, where signals show that the noisy rows had hidden."""

import numpy as np
from scipy.special import ndtri

from robustlasso._summaries import log_count
from robustlasso._typing import BoolArray, FloatArray
from robustlasso.cv._noise._rescaled import Rescaled, RescaledFit, inverse_of

# False columns expected among those that the first selection lacks. Missing signals look like
# noise, and hide each other; so columns enter on trial, and need strong evidence in the end,
# the more so since the scale has been fitted with them.
ON_TRIAL, IN_THE_END = 0.5, 0.001
SHORTLIST = 10  # columns tested exactly, of those with the largest pull
DEPENDENT = 1e-5  # a column with this share of its variance left repeats those in the fit


def reselect(rescaled: Rescaled, fit: RescaledFit, first: BoolArray, rate: float) -> BoolArray:
    """Return the columns that pass their tests. Those of the `first` selection get a milder one."""
    source, problem = rescaled.source, rescaled.fold.problem
    own, weight, size, coef = source.problem, problem.weight, source.counts.sum(), fit.coef
    pulls = fit.pulls
    is_open = ~rescaled.selected & (source.penalty_weights < np.inf)
    crude = np.abs((weight * pulls / rescaled.scale) @ own.X) * own.design.inverse_scale * is_open
    listed = (crude >= np.sort(crude)[-SHORTLIST:][0]) & (crude > 0)

    new = rescaled.divided(listed)
    across = new.T * weight @ problem.X
    products = np.block([[rescaled.products, across.T], [across, new.T * weight @ new]])
    response = np.r_[rescaled.products @ coef, (weight * (problem.X @ coef + pulls)) @ new]

    # The second is the larger if the quietest rows are not as quiet as the model says.
    squares = (
        np.average(pulls**2, weights=weight),
        np.average(pulls**2, weights=weight / rescaled.scale**2),
    )
    variance = max(squares) / max(size - coef.size - 1, 1.0)
    strict = ndtri(rate / 2 / first.size) ** 2
    mild = min(log_count(max(size, first.size)), strict)  # about Schwarz's criterion
    columns = np.r_[np.flatnonzero(rescaled.selected), -1, np.flatnonzero(listed)]
    stay = variance * np.where(first[columns], mild, strict)
    stay[(columns < 0) | (source.penalty_weights[columns] == 0)] = -np.inf
    inside = _stepwise(
        products, response, np.arange(columns.size) < coef.size, stay, variance * strict
    )
    return np.isin(np.arange(first.size), columns[inside])


def _stepwise(
    products: FloatArray, response: FloatArray, inside: BoolArray, stay: FloatArray, enter: float
) -> BoolArray:
    """Add a column that lowers the mean square by `enter`, else drop one not worth its `stay`."""
    diagonal = np.diag(products)
    for _ in range(2 * inside.size):
        across = products[inside]
        inverse = inverse_of(across[:, inside])
        coef = inverse @ response[inside]
        left = diagonal - np.einsum("ij,ij->j", inverse @ across, across)
        usable = ~inside & (left > DEPENDENT * diagonal)
        gains = np.where(usable, (response - coef @ across) ** 2, 0.0) / np.where(usable, left, 1.0)
        margins = coef**2 / np.diag(inverse) - stay[inside]
        if gains.max() > enter:
            inside[gains.argmax()] = True
        elif margins.min() < 0:
            inside[np.flatnonzero(inside)[margins.argmin()]] = False
        else:
            break
    return inside
