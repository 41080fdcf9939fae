"""What a formula asks for: its response, its terms, and the columns that they read."""

import ast
import builtins
import re
from collections.abc import Iterable
from typing import Any

import formulaic
from formulaic.errors import FormulaicError
from formulaic.transforms import TRANSFORMS, basis_spline, stateful_transform

_QUOTED = re.compile(r"`([^`]*)`")


@stateful_transform
def _extending_spline(x: Any, *arguments: Any, _state: Any = None, **options: Any) -> Any:
    """formulaic's spline refuses a new value beyond the training range. R's continues."""
    return basis_spline(x, *arguments, _state=_state, **{"extrapolation": "extend"} | options)


FUNCTIONS = {**TRANSFORMS, "bs": _extending_spline}


def parse(formula: Any, available: list[str]) -> tuple[Any, Any]:
    """Return the response's factor and the right-hand side. A dot stands for the `available`."""
    example = "such as 'price ~ area + district'"
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text, {example}, got {formula!r}.")
    try:
        context = {"__formulaic_variables_available__": available}
        parsed: Any = formulaic.Formula.from_spec(formula, context=context)
    except (FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"The formula {formula!r} cannot be read: {str(error).splitlines()[0]} Write a name "
            "with spaces or signs between backticks, as in `living area`."
        ) from error
    sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, formulaic.SimpleFormula) for side in sides):
        raise ValueError(f"The formula needs a response, one ~ and no |, {example}.")
    if len(responses := factors_of(parsed.lhs)) != 1:
        raise ValueError(f"The formula needs exactly one response left of the ~, {example}.")
    if not factors_of(parsed.rhs):
        raise ValueError(f"The formula needs a covariate right of the ~, {example}.")
    return responses[0], parsed.rhs


def factors_of(terms: Iterable[Any]) -> list[Any]:
    """List each variable or expression of the terms once. formulaic calls them factors."""
    factors = (factor for term in terms for factor in term.factors)
    return list(dict.fromkeys(own for own in factors if own.eval_method.value != "literal"))


def columns_of(factors: Iterable[Any], available: list[str]) -> list[str]:
    """List the columns that these read, available or not.

    formulaic's own list misses those in a spline, and those that are named like a function.
    """
    names = []
    for factor in factors:
        if factor.eval_method.value == "lookup":
            names.append(factor.expr)
            continue
        names += _QUOTED.findall(factor.expr)
        nodes = list(ast.walk(ast.parse(_QUOTED.sub("np", factor.expr))))
        calls = [node for node in nodes if isinstance(node, ast.Call)]
        names += [ast.literal_eval(own.args[0]) for own in calls if ast.unparse(own.func) == "Q"]
        for node in nodes:
            if isinstance(node, ast.Attribute) and ast.unparse(node) in available:
                raise ValueError(
                    f"In {factor.expr}, write `{ast.unparse(node)}` between backticks."
                )
            if isinstance(node, ast.Name) and all(node is not own.func for own in calls):
                is_function = node.id in FUNCTIONS or hasattr(builtins, node.id)
                names += [node.id] * (node.id in available or not is_function)
    return list(dict.fromkeys(names))


def is_declared_factor(factor: Any) -> bool:
    return bool(factor.expr.startswith("C("))
