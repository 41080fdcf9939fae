import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robustlasso import AdaptiveRobustLassoCV
from robustlasso.compendium.beyond import like_for_like, population_like_for_like
from robustlasso.compendium.beyond._summaries import with_contrasts
from robustlasso.compendium.beyond.real_like_for_like import compare
from robustlasso.compendium.chapter import stored_study


def test_every_design_is_stored():
    assert list(stored_study("like_for_like")[0]["scenario"].unique()) == [*like_for_like.designs()]


def test_the_stored_simulation_is_what_the_code_gives(assert_recomputed):
    assert_recomputed("like_for_like", like_for_like.compare, "table 4")


def test_the_stored_populations_are_what_the_code_gives(assert_recomputed):
    assert_recomputed("population_like_for_like", population_like_for_like.compare, "fair", 200)


def test_the_stored_real_results_are_what_the_code_gives(real_data):
    real_data("cps1988")
    stored = stored_study("real_like_for_like")[0].query("data == 'cps1988'")
    assert_allclose(pd.DataFrame(compare("cps1988"))["error"], stored["error"], rtol=5e-5)


def test_the_rivals_see_the_data_of_the_main_study():
    keys = ["method", "quantity", "scenario"]
    main, parts = (stored_study(own)[0].set_index(keys) for own in ("self_tuning", "like_for_like"))
    ours = parts["mean_of_first"].xs("robust weighted refit").xs("l2")
    theirs = main["mean_of_first"].xs("AdaptiveRobustLassoCV").xs("l2")
    assert_allclose(ours, theirs[ours.index], rtol=1e-2)


def test_a_fit_that_keeps_no_weights_is_the_fit_without_a_scale_model():
    data = like_for_like.designs()["n > p, t"].sample(0)
    plain = AdaptiveRobustLassoCV(noise="constant").fit(data.X, data.y)
    assert_allclose(like_for_like._coefs(data)["refit"], plain.coef_)


def test_a_contrast_is_a_ratio_of_means_with_a_paired_error():
    old = np.array([1.0, 2.0, 6.0])
    values = {"old": old, "half": old / 2, "flat": np.full(3, 1.5)}
    results = pd.DataFrame(values).rename_axis("repetition").reset_index()
    results = results.melt("repetition", var_name="method").assign(scenario="a", quantity="l2")
    contrasts = {"in step": ("half", "old"), "unrelated": ("flat", "old")}
    ratios = with_contrasts(results, contrasts).query("quantity == 'ratio'")
    assert ratios["mean"].tolist() == [0.5, 0.5]
    assert ratios["se"].tolist() == pytest.approx([0, 0.5 * np.sqrt(7 / 3) / 3])
