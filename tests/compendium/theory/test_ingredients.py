from dataclasses import replace

import numpy as np
import pytest

from robustlasso.compendium.theory.claims import CLAIMS
from robustlasso.compendium.theory.ingredients import Draws, ingredients
from robustlasso.compendium.theory.setting import Setting, repeat


def test_the_squared_loss_gives_least_squares():
    sample = Setting(300, 12, 4, decoy=0.5, robustness=0.0).sample(0)
    X, noise = sample.X, sample.y - sample.X @ sample.setting.coef
    fit = np.linalg.lstsq(X[:, :4], np.column_stack([noise, X[:, 4:]]), rcond=None)[0]
    found = ingredients(sample)
    assert found.error == pytest.approx(fit[:, 0], abs=1e-4)
    assert pytest.approx(fit[:, 1:]) == found.A.T
    assert np.concatenate([found.g_S, found.g_null]) == pytest.approx(-2 * X.T @ noise / 300)
    assert found.longest_column**2 == pytest.approx((X**2).mean(axis=0).max())
    assert found.extra_fit == 0


def test_the_bias_term_is_about_twice_the_targets_extra_coefficient():
    setting = Setting(20_000, 8, 2)
    found = ingredients(setting.sample(0))
    assert found.h_null[-1] == pytest.approx(2 * setting.target[-1], rel=0.05)
    assert found.extra_fit == pytest.approx(abs(setting.target[-1]), rel=0.05)


def test_draws_are_the_samples_of_repeat():
    settings = [Setting(n, 6, 2) for n in (30, 60)]
    longest = repeat(lambda data, rng: {"v": (data.X**2).mean(0).max()}, settings, 2, n_jobs=1).v
    draws = Draws(settings, 2, n_jobs=1)
    frame, column = draws.of(lambda x: x.longest_column**2, over_rate=True)
    assert (frame[column] * frame.rate).to_numpy() == pytest.approx(longest)
    assert draws.largest(lambda x: x.longest_column**2) == pytest.approx(longest.max())


@pytest.mark.parametrize(("key", "order"), [("L7 rate", 2), ("L9 rate", np.inf)])
def test_the_error_rates_measure_noise_and_not_the_penalty(key, order):
    (claim,) = [claim for claim in CLAIMS if claim.key == key]
    noisy = [Setting(n, 10, 8) for n in (200, 12_800)]
    silent = [replace(setting, error_size=0.0) for setting in noisy]
    with_noise, without = (
        Draws(settings, 12, n_jobs=1).exponent(lambda x: np.linalg.norm(x.error, order)).value
        for settings in (noisy, silent)
    )
    assert claim.accepts(with_noise)
    assert claim.rejects(without)


@pytest.mark.parametrize(
    "setting",
    [
        Setting(4000, 96, 64, decoy=0.6),
        Setting(4000, 96, 64, decoy=0.6, hub=0.7),
        Setting(4000, 96, 64, decoy=0.6).nearly_singular(8),
        Setting(1065, 64, 60),
        Setting(400, 21, 8, decoy=0.6, hub=0.7),
    ],
    ids=["decoy", "hub", "nearly singular", "independent", "few"],
)
def test_the_ingredients_do_not_depend_on_the_norm_of_the_coefficients(setting):
    """So the experiments that let it grow with s are not confounded by it."""
    sample = setting.sample(0)
    growing, unit = ingredients(sample), ingredients(sample.with_signal(setting.s**-0.5))
    for name in ("error", "g_S", "g_null", "h_S", "h_null", "Q_SS", "A"):
        np.testing.assert_allclose(getattr(unit, name), getattr(growing, name), atol=1e-8)
