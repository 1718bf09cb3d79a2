"""The operators and functions of expressions, and what they mean on arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _divide(top: Any, bottom: Any) -> Any:
    """0 / 0 is 0, so that nobody has to guard `I / population` against an empty region."""
    return top / np.where((top == 0) & (bottom == 0), 1.0, bottom)


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: test(*arguments) * 1.0


# Name: (number of arguments, implementation).
FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    "+": (2, np.add),
    "-": (2, np.subtract),
    "*": (2, np.multiply),
    "/": (2, _divide),
    "**": (2, np.power),
    "%": (2, lambda a, b: a - b * np.floor(a / b)),
    "<": (2, _truth(np.less)),
    "<=": (2, _truth(np.less_equal)),
    "==": (2, _truth(np.equal)),
    "!=": (2, _truth(np.not_equal)),
    "and": (2, _truth(np.logical_and)),
    "or": (2, _truth(np.logical_or)),
    "not": (1, _truth(np.logical_not)),
    "where": (3, lambda test, yes, no: np.where(test != 0, yes, no)),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "abs": (1, np.abs),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "sqrt": (1, np.sqrt),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log2": (1, np.log2),
    "log10": (1, np.log10),
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "tanh": (1, np.tanh),
    "atan": (1, np.arctan),
}


def apply(function: str, *arguments: Any) -> Any:
    """Apply a function quietly: callers test the result for NaN and infinity."""
    with np.errstate(all="ignore"):
        return FUNCTIONS[function][1](*arguments)
