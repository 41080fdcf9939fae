"""Sparse mean regression with heavy-tailed, heteroscedastic errors."""

from typing import TYPE_CHECKING, Any

from robustlasso import _aliases
from robustlasso._version import __version__
from robustlasso.adaptive import AdaptiveRobustLasso, adaptive_weights
from robustlasso.cv import AdaptiveRobustLassoCV, RobustLassoCV
from robustlasso.lasso import RegularizationPath, RobustLasso, robust_lasso_path

if TYPE_CHECKING:
    from robustlasso.knockoffs import KnockoffFilter

__all__ = [
    "AdaptiveRobustLasso",
    "AdaptiveRobustLassoCV",
    "KnockoffFilter",
    "RegularizationPath",
    "RobustLasso",
    "RobustLassoCV",
    "__version__",
    "adaptive_weights",
    "robust_lasso_path",
]

_aliases.install()


def __getattr__(name: str) -> Any:
    # The filter needs much more of scikit-learn, which other users need not wait for.
    if name == "KnockoffFilter":
        from robustlasso.knockoffs import KnockoffFilter

        return KnockoffFilter
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
