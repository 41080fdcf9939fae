"""Groups and weights reach the splitter and the filter's estimator, with routing on or off."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.linear_model import LassoCV, LinearRegression
from sklearn.model_selection import GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline

from robustlasso import AdaptiveRobustLassoCV, KnockoffFilter, RobustLasso, RobustLassoCV
from robustlasso.datasets import RegressionDesign

N = 120
DATA = RegressionDesign(N, [3.0, -2.0, 1.5, 0, 0, 0], errors="t").sample(1)
X, y = DATA.X, DATA.y
WEIGHT, GROUPS = 1.0 + np.arange(N) % 7, np.arange(N) % 12
each_kind = pytest.mark.parametrize("kind", [RobustLassoCV, AdaptiveRobustLassoCV])


@pytest.fixture(autouse=True)
def routing_on():
    with config_context(enable_metadata_routing=True):
        yield


def test_a_pilot_may_ask_for_groups_that_the_splitter_does_not_want():
    model = AdaptiveRobustLassoCV(cv=list(KFold(3).split(X)), pilot=RobustLassoCV(cv=GroupKFold(3)))
    fit = make_pipeline(model).fit(X, y, groups=GROUPS)[0]
    assert_allclose(result(fit.pilot_), unrouted(model.pilot, groups=GROUPS))


def selector(estimator=None):
    return KnockoffFilter(estimator, fdr=0.4, random_state=0)


def result(model):
    if isinstance(model, KnockoffFilter):
        return model.statistics_
    return model.cv_results_["mean_error"]


def unrouted(model, rows=slice(None), **params):
    with config_context(enable_metadata_routing=False):
        params = {name: value[rows] for name, value in params.items()}
        return result(clone(model).fit(X[rows], y[rows], **params))


def in_pipeline(model):
    if not isinstance(model, KnockoffFilter):
        return make_pipeline(model)
    return make_pipeline(model, LinearRegression().set_fit_request(sample_weight=False))


def assert_gets(model, passed, expected):
    """Within a pipeline, alone and under cross_validate, the model is fitted with `expected`."""
    pipeline = in_pipeline(model)
    assert_array_equal(result(clone(pipeline).fit(X, y, **passed)[0]), unrouted(model, **expected))
    outer = cross_validate(
        pipeline,
        X,
        y,
        cv=GroupKFold(2),
        scoring=lambda *_: 0.0,
        params={"groups": GROUPS} | passed,
        return_estimator=True,
        return_indices=True,
        error_score="raise",
    )
    for fit, rows in zip(outer["estimator"], outer["indices"]["train"], strict=True):
        assert_array_equal(result(fit[0]), unrouted(model, rows, **expected))


@pytest.mark.parametrize(
    "model",
    [
        RobustLassoCV(),
        RobustLassoCV(cv=GroupKFold(3)),
        AdaptiveRobustLassoCV(cv=GroupKFold(3)),
        selector(),
        selector(RobustLassoCV(cv=GroupKFold(3))),
    ],
    ids=repr,
)
def test_groups_reach_the_splitter_with_no_request(model):
    assert_gets(model, {"groups": GROUPS}, {"groups": GROUPS})
    assert_array_equal(
        result(clone(model).fit(X, y, groups=GROUPS)), unrouted(model, groups=GROUPS)
    )


@pytest.mark.parametrize("model", [RobustLassoCV(), selector()], ids=repr)
def test_groups_change_the_result(model):
    assert not np.array_equal(unrouted(model), unrouted(model, groups=GROUPS))


@pytest.mark.parametrize("wrap", [lambda model: model, selector], ids=["alone", "filter"])
def test_groups_can_be_requested_or_renamed(wrap):
    sites = np.arange(N) // 5
    for model, name in [
        (RobustLassoCV().set_fit_request(groups=True), "groups"),
        (RobustLassoCV().set_fit_request(groups="site"), "site"),
        (RobustLassoCV(cv=GroupKFold(3).set_split_request(groups="site")), "site"),
    ]:
        assert_gets(wrap(model), {name: sites}, {"groups": sites})


@pytest.mark.parametrize("wrap", [lambda model: model, selector], ids=["alone", "filter"])
def test_groups_stay_with_the_outer_splitter_if_the_inner_one_declines(wrap):
    for model in (RobustLassoCV().set_fit_request(groups=False), RobustLassoCV(cv=KFold(3))):
        outer = cross_validate(
            in_pipeline(wrap(model)),
            X,
            y,
            cv=GroupKFold(2),
            params={"groups": GROUPS},
            return_estimator=True,
            return_indices=True,
        )
        expected = unrouted(wrap(model), outer["indices"]["train"][0])
        assert_array_equal(result(outer["estimator"][0][0]), expected)


@each_kind
def test_a_splitter_gets_other_metadata_that_it_requests(kind):
    class ByPeriod(KFold):
        def split(self, X, y=None, groups=None, period=None):
            return GroupKFold(3).split(X, groups=period)

    model = kind(cv=ByPeriod().set_split_request(period=True))
    fitted = make_pipeline(model).fit(X, y, period=GROUPS)[0]
    assert_array_equal(result(fitted), unrouted(kind(cv=3), groups=GROUPS))
    with pytest.raises(TypeError, match="not routed"):
        model.fit(X, y, era=GROUPS)
    with pytest.raises(TypeError, match="unexpected arguments: 'period'"):
        unrouted(model, period=GROUPS)


def test_weights_are_requested_on_the_estimator_or_the_filter():
    def asking(estimator, request=True):
        return estimator.set_fit_request(sample_weight=request)

    for model, name in [
        (asking(RobustLassoCV(cv=KFold(3))), "sample_weight"),
        (asking(selector(RobustLassoCV(cv=KFold(3)))), "sample_weight"),
        (asking(selector(RobustLasso()), "counts"), "counts"),
        (selector(asking(RobustLasso())), "sample_weight"),
        (selector(asking(RobustLasso(), "counts")), "counts"),
        (selector(asking(RobustLassoCV(cv=KFold(3)))), "sample_weight"),
    ]:
        assert_gets(model, {name: WEIGHT}, {"sample_weight": WEIGHT})


def test_the_default_filter_gets_weights_and_groups_together():
    both = {"sample_weight": WEIGHT, "groups": GROUPS}
    assert_gets(selector().set_fit_request(sample_weight=True), both, both)


def test_weights_are_declined_on_the_estimator_or_the_filter():
    last = LinearRegression().set_fit_request(sample_weight=True)
    for model in (
        selector(RobustLasso()).set_fit_request(sample_weight=False),
        selector(RobustLasso().set_fit_request(sample_weight=False)),
    ):
        pipeline = make_pipeline(model, last).fit(X, y, sample_weight=WEIGHT)
        assert_array_equal(result(pipeline[0]), unrouted(model))


@pytest.mark.parametrize("model", [RobustLassoCV(), selector(), selector(RobustLasso())], ids=repr)
def test_weights_need_a_request_only_within_another_estimator(model):
    with pytest.raises(UnsetMetadataPassedError, match=type(model).__name__):
        in_pipeline(model).fit(X, y, sample_weight=WEIGHT)
    fitted = clone(model).fit(X, y, sample_weight=WEIGHT)
    assert_array_equal(result(fitted), unrouted(model, sample_weight=WEIGHT))


def test_groups_reach_scikit_learns_estimators_as_a_pilot_or_in_the_filter():
    by_groups = LassoCV(cv=GroupKFold(3))
    listed = LassoCV(cv=list(GroupKFold(3).split(X, groups=GROUPS)))
    assert_allclose(
        result(selector(by_groups).fit(X, y, groups=GROUPS)), unrouted(selector(listed))
    )
    model = AdaptiveRobustLassoCV(pilot=by_groups, n_jobs=2).fit(X, y, groups=GROUPS)
    assert_allclose(model.pilot_.mse_path_, listed.fit(X, y).mse_path_)


@each_kind
def test_asking_for_the_routing_does_not_use_up_a_generator(kind):
    model = kind(cv=KFold(3).split(X))
    model.get_metadata_routing()
    assert_array_equal(result(model.fit(X, y)), unrouted(kind(cv=KFold(3))))
