"""What the two cross-validated estimators share."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from robustlasso import _validation as check
from robustlasso._base import SparseRegressor
from robustlasso._typing import FloatArray, MatrixLike, Seed
from robustlasso.cv._folds import Fold, Folds, make_splits
from robustlasso.cv._preliminary import calibrated_search, wild_rows
from robustlasso.cv._rules import RULES, choose, grid_edges
from robustlasso.cv._scales import SCORINGS, Scales
from robustlasso.cv._search import Accuracy, Search, Surface
from robustlasso.exceptions import GridEdgeWarning, WildResponseWarning
from robustlasso.losses import LOSS_NAMES, Loss
from robustlasso.solver._problem import RegularizationPath

ROBUSTNESS_MULTIPLES = np.array([1.0, 4.0])


class TunedRegressor(SparseRegressor):
    """A sparse linear model whose penalty and robustness are chosen by cross-validation."""

    lams: Any
    robustness: Any
    loss: str
    cv: Any
    scoring: str
    rule: str
    penalty_weights: Any
    n_jobs: int | None
    random_state: Seed

    def _start_search(self, X: MatrixLike, y: Any, sample_weight: Any, groups: Any) -> Search:
        """Check everything, make the folds, and measure the noise that the grids are scaled to."""
        check.check_choice("loss", self.loss, LOSS_NAMES)
        check.check_choice("scoring", self.scoring, list(SCORINGS))
        check.check_choice("rule", self.rule, RULES)
        for name in ("lams", "robustness"):
            if getattr(self, name) is not None:
                check.check_grid(name, getattr(self, name))
        problem = self._prepare(X, y, sample_weight)
        weights = check.check_penalty_weights(
            self.penalty_weights, self.n_features_in_, problem.names
        )
        splits = make_splits(self.cv, problem, groups, self.random_state)
        accuracy = Accuracy(min(1e-3, 1e5 * self.tol), self.max_iter)
        folds = Folds.of(problem, weights, splits, self.n_jobs)
        self.wild_rows_ = np.empty(0, np.int64)
        if self.loss != "squared":
            self.wild_rows_ = np.flatnonzero(wild_rows(folds, self.loss, accuracy))
        if self.wild_rows_.size or not problem.row_weight.all():
            folds = Folds.of(problem.without(self.wild_rows_), weights, splits, self.n_jobs)
        return calibrated_search(folds, self.loss, self.scoring, accuracy)

    def _warn_of_wild_rows(self, n_rows: int) -> None:
        """Warn if there are more than the odd slip would explain."""
        if self.wild_rows_.size > max(1, n_rows / 100):
            warnings.warn(
                f"{self.wild_rows_.size} of {n_rows} rows were left out because y is very far from "
                "the rest; see wild_rows_. Check for a missing-value code. If the values are real, "
                "transform y, or use loss='squared' to let them count towards the mean.",
                WildResponseWarning,
                stacklevel=3,
            )

    def _robustness_grid(self, scales: Scales, multiples: FloatArray) -> FloatArray:
        if self.loss == "squared":
            return np.zeros(1)
        if self.robustness is None:
            return scales.robustness_grid(multiples)
        return np.unique(check.check_grid("robustness", self.robustness))

    def _tune(self, search: Search, shares: FloatArray) -> tuple[Surface, int]:
        """Search the grids, and store the errors and the choice."""
        lams = None if self.lams is None else np.unique(check.check_grid("lams", self.lams))[::-1]
        grid = self._robustness_grid(search.scales, ROBUSTNESS_MULTIPLES)
        surface = search.surface(grid, lams, shares)
        chosen = choose(search, surface, self.rule, self.n_features_in_)
        self.lam_, self.robustness_ = float(surface.lams[chosen]), float(surface.robustness[chosen])
        self.best_index_ = chosen
        self.cv_results_ = {
            "lam": surface.lams,
            "robustness": surface.robustness,
            "mean_error": search.folds.mean(surface.errors),
            "se_error": search.standard_error(surface.errors),
            "n_selected": surface.n_selected,
        }
        self.grid_edges_ = grid_edges(surface, chosen)
        return surface, chosen

    def _solve(
        self, search: Search, fold: Fold, lam: float, robustness: float
    ) -> RegularizationPath:
        """Fit to full accuracy, with the intercept moved to the mean."""
        path = fold.problem.solve(
            Loss(self.loss, robustness),
            np.array([lam]),
            fold.penalty_weights,
            tol=self.tol,
            max_iter=self.max_iter,
        )
        coef = fold.widened(path.coefs[0], self.n_features_in_)
        return replace(search.centred(fold, path), coefs=coef[None])

    def _warn_of_edges(self) -> None:
        """Warn of the edges beyond which a better fit may lie."""
        open_edges = [edge for edge in self.grid_edges_ if self._is_open(edge)]
        if open_edges:
            warnings.warn(
                f"Cross-validation chose the {' and the '.join(open_edges)} that it tried "
                f"(lam={self.lam_:.3g}, robustness={self.robustness_:.3g}). A better value may "
                "lie beyond: pass a wider grid as lams or robustness.",
                GridEdgeWarning,
                stacklevel=3,
            )

    def _is_open(self, edge: str) -> bool:
        if edge.endswith("robustness"):  # the default grid spans least squares to near the median
            return self.robustness is not None and self.robustness_ > 0
        if edge == "largest lam":  # the default grid starts at the empty model
            return self.lams is not None and bool(self.coef_.any())
        if self.lams is not None:
            return self.lam_ > 0
        errors = self.cv_results_["mean_error"]
        return bool(errors[self.best_index_] < 0.99 * errors[self.best_index_ - 1])
