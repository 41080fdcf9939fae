"""What is asked alike of an earlier release and of the present one."""

import inspect

from robustlasso import AdaptiveRobustLasso, RobustLasso
from robustlasso.datasets import RegressionDesign
from robustlasso.distributions import skew_t
from robustlasso.simulation import simulate

OF_NEW_ROWS = ("predict", "predict_scale", "predict_interval", "transform")
OF_THE_FIT = ("summary", "scale_summary", "pair_summary", "get_support")


def arguments(function):
    """Return each argument's name, kind and whether it has a default; None for a constant."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return [[p.name, p.kind.name, p.default is not p.empty] for p in parameters]


def answers(model, X, questions):
    """Return what a fitted estimator's methods and attributes give."""
    found = {name: getattr(model, name) for name in questions}
    found |= {name: found[name](X) for name in OF_NEW_ROWS if name in found}
    return found | {name: found[name]() for name in OF_THE_FIT if name in found}


def run_study(store, repetitions):
    scenarios = {("skew t", 3): RegressionDesign(40, [3, -3, 0, 0], errors=skew_t(0.6, 3))}
    methods = {
        "LPH": RobustLasso(0.1),
        "ALPH": AdaptiveRobustLasso(0.1),
        "own": lambda data, rng: {"x": data.y[0] + rng.random()},
    }
    return simulate(scenarios, methods, repetitions=repetitions, n_jobs=1, store=store)


def kept(results):
    """Return the part of a study's results that is saved."""
    return results[["repetition", "method", "quantity", "value"]].reset_index(drop=True)
