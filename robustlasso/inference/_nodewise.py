"""How the covariates explain each other: the nodewise Lasso, and exact linear dependences."""

import numpy as np

from robustlasso._frames import dense_columns
from robustlasso._typing import BoolArray, FloatArray, IntArray
from robustlasso.inference._one_step import BATCHES, MAX_ITER, ROUNDING, TOLERANCE, Span
from robustlasso.losses import Loss
from robustlasso.solver._problem import CHUNK_ENTRIES, Problem
from robustlasso.solver._solver import Solver

LARGEST_DENSE = 50_000_000  # entries of X that may be copied several times
ROWS_PER_SELECTED = 3  # for the pilot and for the neighbours, which leaves a third for the noise
# Any covariate near the residuals would serve, so the fits' scale needs few digits.
SETTLED, MOST_ROUNDS = 0.98, 50
EXPLAINED = 1e-4  # a residual this small, in standard deviations, leaves nothing to select for
MOST_TERMS, BLOCK = 20, 128  # of a dependence that is sought anywhere in X; columns sought at once


def standardized(problem: Problem, columns: IntArray) -> FloatArray:
    """Return some covariates as a dense array, with mean 0 and variance 1."""
    picked = dense_columns(problem.X, columns)
    picked -= picked.mean(axis=0)
    picked /= problem.scale[columns]
    return picked


def design_of(problem: Problem, columns: IntArray) -> FloatArray:
    """Return a constant and some standardised covariates, with no second array as large."""
    design = np.ones((problem.y.size, 1 + columns.size))
    width = max(CHUNK_ENTRIES // problem.y.size, columns.size // BATCHES, 1)
    for first in range(0, columns.size, width):
        part = slice(first, first + width)
        design[:, 1:][:, part] = standardized(problem, columns[part])
    return design


def strongest(coef: FloatArray) -> IntArray:
    """Return the positions of the non-zero entries, largest first."""
    selected = np.flatnonzero(coef)
    return selected[np.argsort(-np.abs(coef[selected]), kind="stable")]


def neighbours(problem: Problem, j: int, lam: float) -> tuple[IntArray, FloatArray]:
    """Return what the scaled Lasso selects for covariate j, strongest first, and its residuals.

    Its penalty is `lam` times the size of its own residuals, so no other covariate keeps a
    correlation above `lam` with them.
    """
    weights = np.where(np.arange(problem.scale.size) == j, np.inf, 1.0)
    column = standardized(problem, np.array([j]))[:, 0]
    solver = Solver(problem.with_response(column), Loss("squared"), weights)
    size, residuals = 1.0, np.empty((1, column.size))
    for _ in range(MOST_ROUNDS):
        lams = np.array([lam * size])
        fit = solver.solve(lams, tol=TOLERANCE, max_iter=MAX_ITER, residuals=residuals)
        before, size = size, np.sqrt(problem.weight @ residuals[0] ** 2)
        if size > SETTLED * before or size < EXPLAINED:
            break
    return strongest(fit.coefs[0] * problem.scale), residuals[0]


def dependent(problem: Problem, wanted: IntArray) -> BoolArray:
    """Mark every covariate of each exact dependence that involves one of those `wanted`.

    With fewer covariates than distinct observations, all dependences are found. With more, any n
    covariates are dependent, so only shorter dependences say anything, and no fast method finds
    them all. We search among adjacent covariates, as a factor's dummies are, and greedily.
    """
    varying, marked = np.flatnonzero(~problem.constant), np.zeros(problem.scale.size, bool)
    # Equal rows have equal projections, to rounding, and others all but never do.
    projections = problem.X @ (problem.design.inverse_scale * np.sin(1 + np.arange(marked.size)))
    n = 1 + int(np.sum(np.diff(np.sort(projections)) > ROUNDING))
    most = max(LARGEST_DENSE // problem.y.size, 2)
    candidates = [varying]
    if varying.size >= min(n, most):
        half = max(min(n // 4, most // 2), 1)
        candidates = [varying[first : first + 2 * half] for first in range(0, varying.size, half)]
        terms = min(n // ROWS_PER_SELECTED, MOST_TERMS)
        for first in range(0, wanted.size, BLOCK):
            candidates += _matching_pursuit(problem, wanted[first : first + BLOCK], terms)
    for columns in candidates:
        if np.isin(columns, wanted).any():
            marked[columns] |= ~Span.of(design_of(problem, columns)).identified
    return marked


def _matching_pursuit(problem: Problem, targets: IntArray, terms: int) -> list[IntArray]:
    """Return each target that a forward selection of `terms` others explains, with those others."""
    left = standardized(problem, targets).T
    chosen, basis = (
        np.tile(targets, (terms + 1, 1)).T,
        np.zeros((targets.size, terms, left.shape[1])),
    )
    for term in range(terms):
        gradient = np.abs(left @ problem.X * problem.design.inverse_scale)
        np.put_along_axis(gradient, chosen, -1.0, axis=1)
        chosen[:, term + 1] = gradient.argmax(axis=1)
        new, earlier = standardized(problem, chosen[:, term + 1]).T, basis[:, :term]
        new -= np.einsum("jt,jti->ji", np.einsum("jti,ji->jt", earlier, new), earlier)
        sizes = np.linalg.norm(new, axis=1, keepdims=True)
        basis[:, term] = new = new / np.where(sizes > EXPLAINED, sizes, np.inf)
        left = left - new * np.sum(new * left, axis=1, keepdims=True)
    return [np.unique(own) for own in chosen[left.std(axis=1) < EXPLAINED]]
