"""The covariates' correlations in each training set, for about the price of two Gram matrices.

The solver borrows them as its Hessian under every robust loss, and one-step fits factor them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robustlasso._typing import FloatArray
from robustlasso.cv._folds import Fold, Folds
from robustlasso.solver._problem import Problem

# With fewer observations for each covariate, the matrices would be poor Hessians, and outweigh X.
_ROWS_PER_COVARIATE = 2
# A Gram matrix found by subtraction loses its digits if a covariate's scale shrinks more than this.
_MOST_SHRINKAGE = 100.0


def with_correlations(folds: Folds) -> Folds:
    """Give each fold's problem its correlations, if X is dense and has enough rows."""
    whole = folds.whole.problem
    rows = min(np.count_nonzero(fold.problem.weight) for fold in folds.parts)
    if sparse.issparse(whole.X) or rows < _ROWS_PER_COVARIATE * whole.scale.size:
        return folds
    whole_gram = _gram(whole, whole.row_weight)

    def informed(fold: Fold) -> Fold:
        problem, inverse = fold.problem, fold.problem.design.inverse_scale
        gram = whole_gram if problem is whole else _training_gram(problem, whole, whole_gram)
        correlations = gram / problem.row_weight.sum() * inverse * inverse[:, None]
        return replace(fold, problem=problem.with_correlations(correlations))

    return replace(folds, parts=folds.map(informed), whole=informed(folds.whole))


def _gram(problem: Problem, weight: FloatArray) -> FloatArray:
    """Return the weighted Gram matrix of the problem's centred columns."""
    rows, total = np.flatnonzero(weight), np.zeros((problem.scale.size,) * 2)
    for part, chunk in problem.row_chunks(rows):
        chunk -= problem.design.shift
        if (weight[rows[part]] != 1).any():
            chunk *= np.sqrt(weight[rows[part], None])
        total += chunk.T @ chunk
    return total


def _training_gram(training: Problem, whole: Problem, whole_gram: FloatArray) -> FloatArray:
    """Return a training set's `_gram`, by taking that of the other rows from the whole's."""
    weight = training.row_weight
    left_out, total = whole.row_weight - weight, weight.sum()
    shrinks = ~training.constant & (whole.scale > _MOST_SHRINKAGE * training.scale)
    if left_out.min() < 0 or left_out.sum() > total or shrinks.any():
        return _gram(training, weight)
    moved = training.design.shift - whole.design.shift
    return whole_gram - _gram(whole, left_out) - total * np.outer(moved, moved)
