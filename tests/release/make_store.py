"""A study that an earlier release stores in the working folder, and the present one continues."""

from robustlasso import AdaptiveRobustLasso, RobustLasso
from robustlasso.datasets import RegressionDesign
from robustlasso.distributions import skew_t
from robustlasso.simulation import simulate


def run(store, repetitions):
    scenarios = {("skew t", 3): RegressionDesign(40, [3, -3, 0, 0], errors=skew_t(0.6, 3))}
    methods = {
        "LPH": RobustLasso(0.1),
        "ALPH": AdaptiveRobustLasso(0.1),
        "own": lambda data, rng: {"x": data.y[0] + rng.random()},
    }
    return simulate(scenarios, methods, repetitions=repetitions, n_jobs=1, store=store)


if __name__ == "__main__":
    run("store", 40)
