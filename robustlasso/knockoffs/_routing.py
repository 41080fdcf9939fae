"""How metadata reach the filter's estimator when scikit-learn's routing is on.

The estimator's requests decide, as in SelectFromModel. But the filter uses sample_weight itself,
so it may be requested on either; a request on the filter comes first.
"""

from typing import Any

from sklearn import config_context, get_config
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import has_fit_parameter


def filter_router(selector: BaseEstimator, estimator: BaseEstimator) -> MetadataRouter:
    """Return what the filter and its estimator request."""
    if _estimator_decides_on_weights(selector, estimator):
        return _router(selector, estimator)
    if hasattr(estimator, "set_fit_request") and has_fit_parameter(estimator, "sample_weight"):
        with config_context(enable_metadata_routing=True):
            estimator = clone(estimator).set_fit_request(sample_weight=False)
    return _router(selector, estimator).add_self_request(selector)


def estimator_params(
    selector: BaseEstimator, estimator: BaseEstimator, sample_weight: Any, params: dict[str, Any]
) -> dict[str, Any]:
    """Return the arguments for the estimator's ``fit``: all, unless routing is on."""
    weights = {} if sample_weight is None else {"sample_weight": sample_weight}
    if not get_config()["enable_metadata_routing"]:
        return params | weights
    if _estimator_decides_on_weights(selector, estimator):
        params, weights = params | weights, {}
    return {**process_routing(selector, "fit", **params)["estimator"]["fit"], **weights}


def _router(selector: BaseEstimator, estimator: BaseEstimator) -> MetadataRouter:
    mapping = MethodMapping().add(caller="fit", callee="fit")
    mapping.add(caller="fit_transform", callee="fit")  # what a Pipeline calls
    return MetadataRouter(owner=type(selector).__name__).add(
        estimator=estimator, method_mapping=mapping
    )


def _estimator_decides_on_weights(selector: BaseEstimator, estimator: BaseEstimator) -> bool:
    if BaseEstimator.get_metadata_routing(selector).fit.requests["sample_weight"] is not None:
        return False
    try:
        _router(selector, estimator).route_params(caller="fit", params={"sample_weight": 1.0})
    except UnsetMetadataPassedError:
        return False
    return True
