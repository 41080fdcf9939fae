"""The import paths of earlier releases, which programs and pickles still name."""

import importlib
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# Where each module that has moved is now. None marks a package whose modules have all left it.
MOVED: dict[str, str | None] = {
    "chapter": "compendium.chapter",
    "knockoffs.thresholds": "knockoffs._thresholds",
    "paper._agreement": "compendium.simulations._agreement",
    "paper._conclusions": "compendium.simulations._conclusions",
    "paper._denominators": "compendium.simulations._denominators",
    "paper._early_stopping": "compendium.simulations._early_stopping",
    "paper._explanations": "compendium.simulations._explanations",
    "paper._variants": "compendium.simulations._variants",
    "paper.conventions": "compendium.simulations.conventions",
    "paper.error_rates": "compendium.simulations.error_rates",
    "paper.reproduction": "compendium.simulations.reproduction",
    "paper.tuning": "compendium.simulations.tuning",
    "plotting.filter_studies": "compendium.simulations.knockoff_rate_figures",
    "plotting.fits": "plotting._fits",
    "plotting.knockoffs": "plotting._knockoffs",
    "plotting.phase_diagram": "compendium.simulations.phase_diagram_figures",
    "plotting.self_tuning": "compendium.beyond.self_tuning_figures",
    "plotting.tables": "compendium.simulations.table_figures",
    "plotting.theory": "compendium.theory.figures",
    "plotting.tuning": "compendium.simulations.tuning_figures",
    "solver.active_set": "solver._active_set",
    "solver.block": "solver._block",
    "solver.cholesky": "solver._cholesky",
    "solver.design": "solver._design",
    "solver.model": "solver._model",
    "solver.newton": "solver._newton",
    "solver.problem": "solver._problem",
    "solver.quadratic": "solver._quadratic",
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
    "theory.objective": "theory._objective",
    "theory.phase_transition": "theory._phase_transition",
    "theory.setting": "compendium.theory.setting",
    "theory.two_stage": "compendium.theory.two_stage",
    "theory.verdicts": "compendium.theory.verdicts",
    "theory.witness_steps": "compendium.theory.witness_steps",
}
_PREFIX = f"{__package__}."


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
