"""Estimators that choose their penalty and robustness by cross-validation.

Tuning is a pipeline. Each stage is a function from the folds and earlier records to a new record,
and `AdaptiveRobustLassoCV._run_stages` shows their order. Most stages run a search, which combines
a path that makes candidates, a target that centres and scores them, and a rule that chooses one.
"""

from robustlasso._compat import publish
from robustlasso.cv._adaptive import AdaptiveRobustLassoCV
from robustlasso.cv._elastic_net import RobustElasticNetCV
from robustlasso.cv._estimators import RobustLassoCV

__all__ = ["AdaptiveRobustLassoCV", "RobustElasticNetCV", "RobustLassoCV"]

publish(__name__)
