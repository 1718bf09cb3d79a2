"""Merging regions and strata, so that counts add and ratios stay ratios."""

import json
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr

from metapop.errors import unknown
from metapop.language.values import Name, Total, names_in, walk
from metapop.output import expressions, metadata

Adder = Callable[[xr.Variable], xr.Variable]
WEIGHTED = "population-weighted mean"


def group_by(result: xr.Dataset, group: str) -> xr.Dataset:
    """A result whose regions are the values of `group`, with shapes dissolved and flows added.

    Counts add. An observable that is a ratio is worked out again from the sums; if it cannot be,
    it becomes a population-weighted mean, as `NAME_in_force` does, and its `merged` attribute
    says so.
    """
    result = metadata.unsliced(result)
    merged = merge_regions(result, list(map(str, result.data_vars)), group)
    group_of = dict(zip(map(str, result["region"].values), _labels(result, group), strict=True))
    if shapes := metadata.record(result, "shapes"):
        merged.attrs["metapop_shapes"] = json.dumps(_dissolve(shapes, group_of))
    if network := metadata.record(result, "network"):
        merged.attrs["metapop_network"] = json.dumps(_merge_network(network, group_of))
    return merged


def merge_regions(result: xr.Dataset, names: list[str], group: str | None) -> xr.Dataset:
    """The named variables by group, or for all regions as one. The geography is left as it was."""
    if group is not None and group not in metadata.groups(result):
        raise unknown("group", group, metadata.groups(result))
    labels = ["all"] * result.sizes["region"] if group is None else _labels(result, group)
    ids = list(dict.fromkeys(labels))
    code_of = {label: code for code, label in enumerate(ids)}
    codes = np.array([code_of[label] for label in labels])
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(len(ids)))

    def add(values: xr.Variable) -> xr.Variable:
        axis = values.get_axis_num("region")
        ordered = values.values if len(ids) == 1 else values.values.take(order, axis)
        return xr.Variable(values.dims, np.add.reduceat(ordered, starts, axis), values.attrs)

    coords: dict[Any, Any] = {
        name: coord.variable for name, coord in result.coords.items() if "region" not in coord.dims
    }
    coords |= {"region": ids, "name": ("region", ids)}
    for name in {"population", "stratum_population"} & set(result.coords):
        coords[name] = add(result[name].variable)
    for name in metadata.groups(result):
        values = result[name].values
        if (values[order[starts]][codes] == values).all():
            coords[name] = ("region", values[order[starts]], result[name].attrs)
    return _merge(result, names, add, coords)


def merge_strata(result: xr.Dataset, names: list[str], keep: str | None = None) -> xr.Dataset:
    """The named variables summed over strata, except along `keep`.

    `population` becomes the size of the strata that were selected.
    """
    dims = [dim for dim in metadata.strata(result) if dim != keep]

    def add(values: xr.Variable) -> xr.Variable:
        return values.sum(dims, skipna=False, keep_attrs=True) if dims else values

    coords = {n: c.variable for n, c in result.coords.items() if not set(dims) & set(c.dims)}
    coords.pop("stratum_population", None)
    coords["population"] = add(_people(result))
    if not dims:
        return xr.Dataset({name: result[name].variable for name in names}, coords, result.attrs)
    return _merge(result, names, add, coords)


def with_ingredients(result: xr.Dataset, names: list[str]) -> list[str]:
    """`names`, after the variables that their ratios are worked out from."""
    needed = [with_ingredients(result, _ingredients(result, name) or []) for name in names]
    return list(dict.fromkeys([*(name for part in needed for name in part), *names]))


def _ingredients(result: xr.Dataset, name: str) -> list[str] | None:
    """What a ratio is made of, or None if it is a count or cannot be worked out again."""
    if expressions.units(result, Name(name)):
        return None
    defined = expressions.definition(result, name)
    # A total was taken over the whole network, of which this may be a slice.
    if defined is None or any(isinstance(part, Total) for part in walk(defined)):
        return None
    used = [n.name for n in names_in(defined) if n.name not in expressions.BUILT_IN_NAMES]
    return used if all(n in result.data_vars for n in used) else None


def _people(result: xr.Dataset) -> xr.Variable:
    return result["stratum_population" if "stratum_population" in result else "population"].variable


def _merge(result: xr.Dataset, names: list[str], add: Adder, coords: dict[Any, Any]) -> xr.Dataset:
    merged = xr.Dataset(coords=coords, attrs=dict(result.attrs))
    for name in with_ingredients(result, names):
        values = result[name].variable
        attrs = dict(values.attrs)
        defined = expressions.definition(result, name)
        if expressions.units(result, Name(name)):
            combined = add(values)
        elif defined is not None and _ingredients(result, name) is not None:
            sized = merged.assign_coords(population=add(_people(result)))
            combined = xr.zeros_like(add(values)) + expressions.evaluate(sized, defined)
        else:
            # The tiny weight lets a group of empty regions take their plain mean.
            weights = _people(result) + 1e-300
            combined = add(values * weights) / add(weights)
            attrs["merged"] = WEIGHTED
        merged[name] = (combined.dims, combined.values, attrs)
    return merged


def _labels(result: xr.Dataset, group: str) -> list[str]:
    return [str(value) or f"no {group}" for value in result[group].values]


def _members(by_id: dict[str, Any], group_of: dict[str, str]) -> dict[str, list[Any]]:
    members: dict[str, list[Any]] = {}
    for region, group in group_of.items():
        if by_id.get(region):
            members.setdefault(group, []).append(by_id[region])
    return members


def _dissolve(shapes: dict[str, Any], group_of: dict[str, str]) -> dict[str, Any]:
    import shapely
    from shapely.geometry import mapping, shape

    dissolved = {
        group: mapping(shapely.union_all(shapely.make_valid([shape(part) for part in parts])))
        for group, parts in _members(shapes["regions"], group_of).items()
    }
    return shapes | {"regions": dissolved}


def _merge_network(network: dict[str, Any], group_of: dict[str, str]) -> dict[str, Any]:
    merged = dict(network)
    if network.get("points"):
        merged["points"] = {
            group: _middle(points, network["geographic"])
            for group, points in _members(network["points"], group_of).items()
        }
    for kind in ("commuting", "migration"):
        if network.get(kind):
            people: Counter[tuple[str, str]] = Counter()
            for origin, destination, count in network[kind]["edges"]:
                if {origin, destination} <= group_of.keys():
                    people[group_of[origin], group_of[destination]] += count
            edges = [[*pair, count] for pair, count in people.most_common() if pair[0] != pair[1]]
            merged[kind] = network[kind] | {"edges": edges, "merged": True}
    return merged


def _middle(points: list[list[float]], geographic: bool) -> list[float]:
    x, y = np.array(points, dtype=float).T
    middle = np.angle(np.exp(1j * np.radians(x)).mean(), deg=True) if geographic else x.mean()
    return [float(middle), float(y.mean())]
