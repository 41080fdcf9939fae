"""A quadratic model of the loss on the working columns, with their penalties."""

from typing import NamedTuple

from robustlasso._jit import kernel
from robustlasso._typing import FloatArray


class Model(NamedTuple):
    """The model at `coef`, whose negative gradient in a column is its product with `score`.

    A column is solved well enough once its violation times its `precision` is at most 1.
    """

    coef: FloatArray
    penalty: FloatArray
    precision: FloatArray
    diagonal: FloatArray
    curvature: FloatArray
    score: FloatArray


@kernel
def violation(correlation: float, coef: float, penalty: float) -> float:
    """Return by how much one coefficient misses its optimality condition."""
    if coef == 0.0:
        return max(abs(correlation) - penalty, 0.0)
    return abs(correlation - (penalty if coef > 0.0 else -penalty))
