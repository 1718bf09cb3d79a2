"""Working out an expression on a result, and the units that it comes in."""

import functools
import math
from typing import Any

import numpy as np
import xarray as xr
from ruamel.yaml import YAML

from metapop.errors import unknown
from metapop.language import functions
from metapop.language.parser import parse_expression
from metapop.language.values import Call, Date, Name, Number, Total, Value, names_in, walk
from metapop.output import metadata
from metapop.output.times import day_of

PEOPLE, PEOPLE_PER_DAY = "people", "people per day"
BUILT_IN_NAMES = ("population", "t", "day", "pi")
# Units as powers of people and of days.
_POWERS = {PEOPLE: (1, 0), PEOPLE_PER_DAY: (1, -1)}
_KEEP_UNITS = ("+", "-", "min", "max", "abs", "floor", "ceil", "where")


def parse(result: xr.Dataset, text: str) -> Value:
    """A variable's name, which need not be an identifier, or an expression of variables."""
    value = Name(text) if text in result.data_vars else parse_expression(text)
    known = [*map(str, result.data_vars), *BUILT_IN_NAMES]
    for name in names_in(value):
        if name.name not in known:
            raise unknown("variable", name.name, known)
    return value


def evaluate(result: xr.Dataset, value: Value) -> Any:
    """The value on a result whose strata have been summed: a number or an xarray.Variable."""
    match value:
        case Number():
            return np.float64(value.number)
        case Date():
            return np.float64(day_of(result, value.moment))
        case Name(name="pi") if "pi" not in result:
            return np.float64(math.pi)
        case Name():
            return result["day" if value.name == "t" else value.name].variable
        case Total():
            return _total(result, value)
        case Call():
            arguments = [evaluate(result, argument) for argument in value.arguments]
            return xr.apply_ufunc(functools.partial(_apply, value.function), *arguments)
    raise TypeError(f"an expression cannot hold {value}")


def _apply(function: str, *arguments: Any) -> Any:
    """A comparison would turn a failed run's NaN into 0, so it is put back."""
    arrays = [np.asarray(argument, dtype=float) for argument in arguments]
    deciding = arrays[:1] if function == "where" else arrays
    missing = functools.reduce(np.logical_or, map(np.isnan, deciding))
    return np.where(missing, np.nan, functions.apply(function, *arrays))


def _total(result: xr.Dataset, total: Total) -> xr.Variable:
    term = xr.DataArray(xr.Variable("region", np.zeros(result.sizes["region"])))
    term = term + xr.DataArray(evaluate(result, total.term))
    if total.group is None:
        return term.sum("region", skipna=False).variable
    if total.group not in metadata.groups(result):
        raise unknown("group", total.group, metadata.groups(result))
    labels = xr.DataArray(result[total.group].values, dims="region", name="member_of")
    return term.groupby(labels).sum(skipna=False).sel(member_of=labels).variable


@functools.lru_cache(maxsize=4)
def _observables(scenario: str) -> dict[str, Any]:
    return dict((YAML(typ="safe").load(scenario) or {}).get("observables") or {})


def definition(result: xr.Dataset, name: str) -> Value | None:
    """An observable's expression, as the recorded scenario gives it."""
    if name not in result or result[name].attrs.get("kind") != "observable":
        return None
    text = _observables(result.attrs.get("metapop_scenario", "")).get(name)
    return parse_expression(text) if isinstance(text, str) else None


def units(result: xr.Dataset, value: Value) -> str:
    """PEOPLE, PEOPLE_PER_DAY, or nothing for a ratio and for whatever cannot be told."""
    if isinstance(value, Name) and value.name in result and "units" in result[value.name].attrs:
        return str(result[value.name].attrs["units"])
    powers = _powers(result, value)
    return next((name for name, known in _POWERS.items() if known == powers), "")


def _powers(result: xr.Dataset, value: Value) -> tuple[int, int] | None:
    match value:
        case Name(name=name):
            model = metadata.record(result, "model")
            if name == "population" or name in model.get("compartments", []):
                return _POWERS[PEOPLE]
            if any(flow["name"] == name for flow in model.get("flows", [])):
                return _POWERS[PEOPLE_PER_DAY]
            if name in result and "units" in result[name].attrs:
                return _POWERS.get(result[name].attrs["units"])
            defined = definition(result, name)
            if defined is None:
                return 0, 0
            powers = _powers(result, defined)
            # Every region repeats a total, so adding it up would count people many times.
            repeats = powers != (0, 0) and any(isinstance(x, Total) for x in walk(defined))
            return None if repeats else powers
        case Total():
            return _powers(result, value.term)
        case Call(function=function):
            operands = value.arguments[function == "where" :]
            found = [p for x in operands if (p := _powers(result, x)) is not None]
            if len(found) < len(operands):
                return None
            # `H / beds` may well be a ratio: nothing says what a parameter counts.
            if function == "/" and not all(_is_known(result, n) for n in names_in(operands[1])):
                return None
            if function in ("*", "/"):
                sign = 1 if function == "*" else -1
                return found[0][0] + sign * found[1][0], found[0][1] + sign * found[1][1]
            # A bare number takes the units of what it is added to.
            distinct = set(found) - {(0, 0)}
            if not distinct or function in ("<", "<=", "==", "!=", "and", "or", "not"):
                return 0, 0
            return distinct.pop() if function in _KEEP_UNITS and len(distinct) == 1 else None
    return 0, 0


def _is_known(result: xr.Dataset, name: Name) -> bool:
    return name.name in result.data_vars or name.name in BUILT_IN_NAMES
