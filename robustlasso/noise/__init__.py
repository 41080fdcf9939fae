"""The errors' scale σ(x), and what it is used for. Internal: use `AdaptiveRobustLassoCV`.

`_scale_model` estimates σ(x) from residuals, `_weighting` fits by feasible weighted least squares
with it, and `_intervals` gives prediction intervals. Nothing here knows of folds: `cv._variance`
fits these in each fold, and judges them on held-out observations.
"""
