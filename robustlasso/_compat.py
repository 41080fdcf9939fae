"""What keeps the programs and pickles of earlier releases working."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any

# Where each module that a program or a pickle may name is now. None marks an emptied package.
MOVED: dict[str, str | None] = {
    "_noted": "_frames",
    "chapter": "compendium.chapter",
    "cv._lasso": "cv._estimators",
    "cv._noise": None,
    "cv._noise._model": "_compat",
    "cv._noise._report": "_compat",
    "inference._warnings": "inference",
    "knockoffs.thresholds": "knockoffs._statistics",
    "paper._agreement": "compendium.simulations._agreement",
    "paper._conclusions": "compendium.simulations._conclusions",
    "paper._denominators": "compendium.simulations._denominators",
    "paper._early_stopping": "compendium.simulations._early_stopping",
    "paper._experiment": "paper._tables",
    "paper._explanations": "compendium.simulations._explanations",
    "paper._methods": "paper._specification",
    "paper._scenarios": "paper._specification",
    "paper._variants": "compendium.simulations._variants",
    "paper.conventions": "compendium.simulations.conventions",
    "paper.error_rates": "compendium.simulations.error_rates",
    "paper.reproduction": "compendium.simulations.reproduction",
    "paper.tuning": "compendium.simulations.tuning",
    "plotting.filter_studies": "compendium.simulations.knockoff_rate_figures",
    "plotting.fits": "plotting._fits",
    "plotting.knockoffs": "plotting._fits",
    "plotting.phase_diagram": "compendium.simulations.phase_diagram_figures",
    "plotting.self_tuning": "compendium.beyond.self_tuning_figures",
    "plotting.tables": "compendium.simulations.table_figures",
    "plotting.theory": "compendium.theory.figures",
    "plotting.tuning": "compendium.simulations.tuning_figures",
    "simulation._chunks": "simulation._store",
    "solver.active_set": "solver._subproblem",
    "solver.block": "solver._design",
    "solver.cholesky": "solver._linalg",
    "solver.design": "solver._design",
    "solver.model": "solver._subproblem",
    "solver.newton": "solver._newton",
    "solver.problem": "solver._problem",
    "solver.quadratic": "solver._subproblem",
    "solver.working_set": "solver._working_set",
    "studies": None,
    "studies._designs": "compendium.beyond.designs",
    "studies._warning_counts": "compendium.beyond._warning_counts",
    "studies.error_laws": "compendium.start.error_laws",
    "studies.knockoff_rates": "compendium.simulations.knockoff_rates",
    "studies.phase_diagram": "compendium.simulations.phase_diagram",
    "studies.riboflavin": "compendium.beyond.riboflavin",
    "studies.self_tuning": "compendium.beyond.self_tuning",
    "studies.speed": "compendium.beyond.speed",
    "theory.bias": "compendium.theory.bias",
    "theory.checks": "compendium.theory.checks",
    "theory.constants": "compendium.theory.constants",
    "theory.curvature": "compendium.theory.curvature",
    "theory.estimates": "compendium.theory.estimates",
    "theory.objective": "theory._witness",
    "theory.phase_transition": "theory._phase_transition",
    "theory.setting": "compendium.theory.setting",
    "theory.two_stage": "compendium.theory.two_stage",
    "theory.verdicts": "compendium.theory.verdicts",
    "theory.witness_steps": "compendium.theory.witness_steps",
}
_PREFIX = f"{__package__}."

# The private records in the pickles of release 0.2. They load as bare attributes, to be upgraded.
NoiseReport = ScaleModel = Effect = SimpleNamespace


def publish(module: str) -> None:
    """Have pickles name a module's classes by this public path, wherever they are defined."""
    names = vars(sys.modules[module])
    for item in map(names.get, names["__all__"]):
        if isinstance(item, type) and "._" in item.__module__:
            item.__module__ = module


def upgraded_state(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled AdaptiveRobustLassoCV's attributes as this release stores them."""
    state, noise = dict(state), state.get("_noise_")
    if "coef_" in state and "fit_kind_" not in state:
        kinds = {
            "lasso": state["used_pilot_"],
            "weighted_refit": state.get("used_weights_"),
            "refit": state["refit_robustness_"] is not None,
        }
        state["fit_kind_"] = next((kind for kind, holds in kinds.items() if holds), "adaptive")
        if not state["used_pilot_"]:  # else the short list was not kept
            state["selected_"] = state["coef_"] != 0
    if isinstance(noise, SimpleNamespace):
        model = dict(vars(noise.model))
        model["splines"] = tuple(
            {"predictor": e.driver, "knots": e.knots, "heights": e.heights, "central_range": e.bulk}
            for e in model.pop("effects")
        )
        # Its intervals were about one fit. That is CV+ with one fold.
        fold = {"model": model, "standardized": noise.standardized, "counts": noise.counts}
        fold |= {"coef": state["coef_"], "intercept": state["intercept_"]}
        if state["expectile"] != 0.5:
            fold |= {"coef": model["coef"], "intercept": model["intercept"]}
        state["_noise_"] = {"model": model, "folds": (fold,), "size": noise.size}
    return state


class _MovedModules(MetaPathFinder, Loader):
    """An importer that answers an old path with the very module that has replaced it."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        old = name.removeprefix(_PREFIX)
        if old == name or old not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=MOVED[old] is None)

    def exec_module(self, placeholder: ModuleType) -> None:
        if new := MOVED[placeholder.__name__.removeprefix(_PREFIX)]:
            sys.modules[placeholder.__name__] = importlib.import_module(_PREFIX + new)


def install() -> None:
    """Make the old paths importable. Nothing is loaded until one of them is used."""
    # First, so that files left by an earlier installation do not answer instead.
    sys.meta_path.insert(0, _MovedModules())
