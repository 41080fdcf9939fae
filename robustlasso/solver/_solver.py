"""The solver as Python calls it: in the user's units, and with warm starts between calls."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np

from robustlasso._runtime import fit_bar
from robustlasso._typing import FloatArray
from robustlasso.losses import SQUARED, Loss
from robustlasso.solver._penalty import LASSO, Penalty
from robustlasso.solver._problem import Problem, RegularizationPath
from robustlasso.solver._working_set import Path
from robustlasso.solver._workspace import Workspace

# With no penalty to compare with, violations are a share of this much of the typical score.
UNPENALIZED_REFERENCE = 1e-3
# The empty model only places a grid of penalties, whatever accuracy is asked of their fits.
NULL_TOLERANCE, NULL_MAX_ITER = 1e-6, 1000
RIDGE_START = 1e-3  # no ridge empties the model, so its grid is that of this l1_ratio, as in glmnet
# A start's penalty is this share of the fit's. The share rises to 1, as this power of the penalty,
# where the Lasso's first column enters, so that both select nothing from there on.
START_SHARE, RISE = 0.25, 4
START_TOLERANCE = 0.1  # the share is itself rough, and the last digits of a dense start are dear
LARGE_BLOCK = 1_000_000  # solvers keep their copies of columns between calls, up to this size
# Without a penalty, a tolerance is a share of something about this many times smaller, if a
# robust loss caps the scores. The squared loss's are as large as y, however small the noise.
UNPENALIZED_SLACK = 100.0

Start = tuple[FloatArray, float]  # coefficients and an intercept


class Solver:
    """Fits of one problem. Each starts from the last, with its working set and Gram matrix."""

    def __init__(
        self, problem: Problem, loss: Loss, penalty_weights: FloatArray, penalty: Penalty = LASSO
    ) -> None:
        design, rows, _, _ = problem.training
        self.problem, self.workspace = problem, Workspace(design)
        self.workspace.rows.response[: design.n_rows] = problem.y[rows] - problem.y_center
        self.set_loss(loss, problem.weight)
        self.set_penalty(penalty_weights)
        self.set_shape(penalty)

    def set_loss(self, loss: Loss, weight: FloatArray) -> None:
        """Change the loss, or the weights of the rows, which sum to 1 and keep their zeros."""
        work, problem = self.workspace, self.problem
        is_known = problem.design.correlations.size > 0 and weight is problem.weight
        self.loss, (code, robustness, expectile) = loss, loss._terms
        rows = work.rows = work.rows._replace(loss=code, robustness=robustness, expectile=expectile)
        rows.weight[: work.design.n_rows] = weight[problem.training.rows]
        work.state["measured"] = work.state["uses_dual"] = False
        # Steps under the squared loss go unchecked, so they need the very matrix of these columns.
        work.state["borrows"] = is_known and code != SQUARED
        if is_known or code == SQUARED:
            work.state["n_in_gram"] = 0
        score = np.abs(rows.response)
        if rows.robustness > 0:
            np.minimum(score, 1.0 / rows.robustness, out=score)
        self.typical_score = float(rows.weight @ score) or 1.0

    def set_penalty(self, penalty_weights: FloatArray) -> None:
        """Change the penalty weights, and zero the coefficients that they exclude."""
        problem, columns = self.problem, self.workspace.columns
        self.penalty_weights = penalty_weights
        columns.penalty[:-1] = np.where(problem.constant, np.inf, penalty_weights)
        columns.penalty[-1] = 0.0 if problem.fit_intercept else np.inf
        self.lightest = float(columns.penalty.min(where=columns.penalty > 0, initial=np.inf))
        columns.coef[columns.penalty == np.inf] = 0.0
        self.workspace.state["measured"] = False

    def set_shape(self, penalty: Penalty) -> None:
        self.workspace.columns = self.workspace.columns._replace(
            l1_ratio=penalty.l1_ratio,
            l2_ratio=penalty.l2_ratio,
            plateau=penalty.plateau,
            decline=penalty.decline,
            positive=self.problem.positive,
        )

    def move_to(self, start: Start) -> None:
        problem, columns = self.problem, self.workspace.columns
        coef = np.where(columns.penalty[:-1] < np.inf, start[0], 0.0)
        coef = np.maximum(coef, 0.0) if problem.positive else coef
        columns.coef[:-1] = coef * problem.scale
        if problem.fit_intercept:
            columns.coef[-1] = start[1] + coef @ problem.design.shift - problem.y_center
        self.workspace.state["measured"] = False

    @contextmanager
    def detour(self) -> Iterator[None]:
        """Come back to the present coefficients after the fits in this block."""
        coef = self.workspace.columns.coef.copy()
        yield
        self.workspace.columns.coef[:] = coef
        self.workspace.state["measured"] = False

    def solve(
        self, lams: FloatArray, *, tol: float, max_iter: int, residuals: FloatArray | None = None
    ) -> RegularizationPath:
        """Solve at each of `lams` in turn, writing each fit's `residuals` if there is an array."""
        problem, columns, size = self.problem, self.workspace.columns, lams.size
        lams, training = np.array(lams, dtype=np.float64), problem.training
        own = residuals
        if residuals is not None and training.others is not None:
            own = np.empty((size, training.design.n_rows))
        penalized = lams > 0 if self.lightest < np.inf else np.zeros(size, dtype=bool)
        reference = np.where(penalized, lams, UNPENALIZED_REFERENCE * self.typical_score)
        columns.unit[:] = 1.0
        if not problem.standardize and penalized.any():
            columns.unit[:-1] = problem.scale
        path = Path(
            lams=lams,
            # Weights may carry units, and then a share of lam alone could be any accuracy at all.
            targets=tol * np.minimum(reference * min(self.lightest, 1.0), self.typical_score),
            coefs=np.empty((size, columns.coef.size)),
            violations=np.zeros(size),
            steps=np.zeros(size, np.int64),
            residuals=np.empty((size, 0)) if own is None else own,
        )
        self.workspace.run(path, int(max_iter))
        coefs = path.coefs[:, :-1] * problem.design.inverse_scale
        intercepts = path.coefs[:, -1] + (problem.y_center - coefs @ problem.design.shift)
        if residuals is not None and training.centred is not None:
            fitted = coefs @ training.centred.T + path.coefs[:, -1:]
            residuals[:, training.others] = problem.y[training.others] - problem.y_center - fitted
            residuals[:, training.rows] = own
        violations = path.violations / reference
        return RegularizationPath(lams, coefs, intercepts, violations, path.steps)

    def empty_model(self) -> tuple[float, Start]:
        """Fit the unpenalised columns; return the least penalty that gives that fit, and it."""
        problem, weights = self.problem, self.penalty_weights
        penalized = (weights > 0) & ~problem.constant
        rows, columns = self.workspace.rows, self.workspace.columns
        if weights.all():  # only the intercept is free, and it needs no solver
            columns.coef[:] = 0.0
            columns.coef[-1] = problem.fit_intercept and self.loss._location(
                rows.response, rows.weight
            )
        else:
            self.set_penalty(np.where(penalized, np.inf, 0.0))
            self.solve(np.zeros(1), tol=NULL_TOLERANCE, max_iter=NULL_MAX_ITER)
            self.set_penalty(weights)
        self.workspace.state["measured"] = False
        fit = self.solve(np.zeros(1), tol=1.0, max_iter=0)  # measures every column
        gradient = columns.correlation[:-1] * (problem.scale / problem.penalty_scale)
        gradient = gradient if problem.positive else np.abs(gradient)
        ratios = gradient[penalized] / weights[penalized] / (columns.l1_ratio or RIDGE_START)
        return float(ratios.max(initial=0.0)), (fit.coefs[0], float(fit.intercepts[0]))


class ConcaveSolver(Solver):
    """Each fit starts from a Lasso's, as in Fan, Liu, Sun and Zhang (2018), but a lighter one.

    Reweighting drops small false columns readily, but seldom finds a true one that its start lacks.
    Starting from the last concave fit would keep the false columns that entered early, unshrunk.
    """

    def __init__(self, problem: Problem, loss: Loss, weights: FloatArray, penalty: Penalty) -> None:
        super().__init__(problem, loss, weights, penalty)
        self.lasso = Solver(problem, loss, weights)
        self.empty = self.lasso.empty_model()

    def empty_model(self) -> tuple[float, Start]:
        return self.empty

    def solve(
        self, lams: FloatArray, *, tol: float, max_iter: int, residuals: FloatArray | None = None
    ) -> RegularizationPath:
        fractions = np.maximum(np.minimum(lams / (self.empty[0] or 1.0), 1.0) ** RISE, START_SHARE)
        with fit_bar("Penalties", 2 * lams.size) as bar:
            path = self.lasso.solve(lams * fractions, tol=START_TOLERANCE, max_iter=max_iter)
            self.lasso.workspace.release(above=LARGE_BLOCK)
            bar.update(lams.size)
            for k in range(lams.size):
                self.move_to((path.coefs[k], float(path.intercepts[k])))
                own = None if residuals is None else residuals[k : k + 1]
                fit = super().solve(lams[k : k + 1], tol=tol, max_iter=max_iter, residuals=own)
                path.coefs[k], path.intercepts[k] = fit.coefs[0], fit.intercepts[0]
                path.kkt_violations[k], path.n_iters[k] = fit.kkt_violations[0], fit.n_iters[0]
                bar.update()
        return replace(path, lams=np.array(lams, dtype=np.float64))


def solver_of(problem: Problem, loss: Loss, weights: FloatArray, penalty: Penalty) -> Solver:
    return (ConcaveSolver if penalty.is_concave else Solver)(problem, loss, weights, penalty)


def solve(
    problem: Problem,
    loss: Loss,
    lams: FloatArray,
    penalty_weights: FloatArray,
    *,
    tol: float,
    max_iter: int,
    penalty: Penalty = LASSO,
    start: Start | None = None,
) -> RegularizationPath:
    """Solve at each of the descending `lams`. Concave fits without a `start` make their own."""
    if start is None:
        solver = solver_of(problem, loss, penalty_weights, penalty)
    else:
        solver = Solver(problem, loss, penalty_weights, penalty)
        solver.move_to(start)
    path = solver.solve(lams, tol=tol, max_iter=max_iter)
    if problem.names is None:
        return path
    return replace(path, feature_names=np.asarray(problem.names, dtype=object))


@dataclass(frozen=True)
class Fits:
    """Fits at several penalties, a row for each, with the residuals of all observations."""

    coefs: FloatArray
    intercepts: FloatArray
    residuals: FloatArray

    @classmethod
    def of(cls, problem: Problem, path: RegularizationPath) -> "Fits":
        return cls(path.coefs, path.intercepts, problem.residuals(path.coefs, path.intercepts))

    @classmethod
    def joined(cls, parts: list["Fits"]) -> "Fits":
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass
class Accuracy:
    """The accuracy asked of many fits, and the violations that they were left with."""

    tol: float
    max_iter: int
    violations: list[float] = field(default_factory=lambda: [0.0])

    def solve(self, solver: Solver, lams: FloatArray, slack: float = 1.0) -> Fits:
        residuals = np.empty((lams.size, solver.problem.y.size))
        path = solver.solve(lams, tol=slack * self.tol, max_iter=self.max_iter, residuals=residuals)
        self.violations.append(float(path.kkt_violations.max()) / slack)
        return Fits(path.coefs, path.intercepts, residuals)

    def solve_unpenalized(self, solver: Solver) -> Fits:
        slack = UNPENALIZED_SLACK if solver.workspace.rows.loss != SQUARED else 1.0
        return self.solve(solver, np.zeros(1), slack)
