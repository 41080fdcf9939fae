"""Sparse mean regression with heavy-tailed, heteroscedastic errors."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robustlasso import _compat
from robustlasso._version import __version__
from robustlasso.adaptive import AdaptiveRobustLasso, adaptive_weights
from robustlasso.cv import AdaptiveRobustLassoCV, RobustElasticNetCV, RobustLassoCV
from robustlasso.lasso import RegularizationPath, RobustLasso, robust_lasso_path

if TYPE_CHECKING:
    from robustlasso.formula import FormulaModel
    from robustlasso.inference import DebiasedRobustLasso, StabilitySelector
    from robustlasso.knockoffs import KnockoffFilter
    from robustlasso.random_coefficients import RandomCoefficientLasso

__all__ = [
    "AdaptiveRobustLasso",
    "AdaptiveRobustLassoCV",
    "DebiasedRobustLasso",
    "FormulaModel",
    "KnockoffFilter",
    "RandomCoefficientLasso",
    "RegularizationPath",
    "RobustElasticNetCV",
    "RobustLasso",
    "RobustLassoCV",
    "StabilitySelector",
    "__version__",
    "adaptive_weights",
    "robust_lasso_path",
]

# These need much more of scikit-learn, statsmodels or formulaic, which others need not wait for.
_LAZY = {
    "DebiasedRobustLasso": "inference",
    "FormulaModel": "formula",
    "KnockoffFilter": "knockoffs",
    "RandomCoefficientLasso": "random_coefficients",
    "StabilitySelector": "inference",
}

_compat.install()


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
