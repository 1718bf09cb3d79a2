"""Finding where expressions of time jump or bend, such as `t % 7 >= 5`, so the solver can stop."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from metapop.arrays import Floats
from metapop.language.functions import apply
from metapop.plan import nodes
from metapop.plan.evaluation import Moments, Statics
from metapop.plan.nodes import Node, Op, Varies

_ROUNDING = ("floor", "ceil", "%")
_COMPARING = ("<", "<=", "==", "!=", "min", "max", "abs")
_SAMPLES_PER_DAY = 24
_MOST_SAMPLES = 5_000_000


def jump_curve(roots: Iterable[Node], days: int) -> nodes.Curve | None:
    """A schedule with no use but its knots."""
    switches = [
        node
        for node in nodes.descend(roots)
        if isinstance(node, Op)
        and node.function in _ROUNDING + _COMPARING
        and node.varies & Varies.TIME
        and not node.varies & Varies.RUN
    ]
    if not switches:
        return None
    below = list(nodes.descend(switches))
    leaves = list(
        dict.fromkeys(part for x in below if not x.static for part in x.parts if part.static)
    )
    varies = nodes.variation(switches) & Varies.CELL
    times = nodes.computed(functools.partial(_find, switches, leaves, days), leaves, varies)
    return nodes.Curve(False, times, times)


def _side(switch: Op, moments: Moments) -> Floats:
    """A number that changes exactly where the switch does."""
    parts = [moments[part] for part in switch.parts]
    if switch.function in _ROUNDING:
        side = np.floor(apply("/", *parts) if len(parts) == 2 else parts[0])
    else:
        difference = apply("-", *parts) if len(parts) == 2 else parts[0]
        side = 1.0 * (difference <= 0 if switch.function == "<=" else difference < 0)
    return np.nan_to_num(side)


def _find(switches: Sequence[Op], leaves: Sequence[Node], days: int, *arrays: Floats) -> Floats:
    members, strata, regions = np.broadcast_shapes((1, 1, 1), *(x.shape[:3] for x in arrays))
    per_day = int(np.clip(_MOST_SAMPLES // (strata * regions * (days + 1)), 2, _SAMPLES_PER_DAY))
    grid = (np.arange(-1, days * per_day + 2) + 0.382) / per_day  # Off the round times.
    at_once = max(_MOST_SAMPLES // (strata * regions * len(grid)), 1)
    found = []
    for first in range(0, members, at_once):
        some = [x if len(x) == 1 else x[first : first + at_once] for x in arrays]
        statics = Statics({}, dict(zip(leaves, some, strict=True)))
        shape = (min(at_once, members - first), 0, strata, regions)
        jumps = np.empty(shape)
        for switch in switches:
            # Inner switches come first, and their jumps reveal pulses shorter than the grid.
            samples = np.broadcast_to(grid[:, None, None], (shape[0], len(grid), *shape[2:]))
            samples = np.sort(np.concatenate([samples, jumps - 1e-7, jumps + 1e-7], axis=1), axis=1)
            jumps = np.concatenate([jumps, _bisect(switch, statics, samples, days)], axis=1)
        found.append(jumps)
    knots = max(jumps.shape[1] for jumps in found) + 1
    padded = [
        np.pad(x, [(0, 0), (0, knots - x.shape[1]), (0, 0), (0, 0)], constant_values=days + 1)
        for x in found
    ]
    return np.sort(np.moveaxis(np.concatenate(padded), 1, -1).round(9), axis=-1)


def _bisect(switch: Op, statics: Statics, samples: Floats, days: int) -> Floats:
    sides = np.broadcast_to(_side(switch, Moments(statics, samples)), samples.shape)
    changes = (sides[:, 1:] != sides[:, :-1]) & (samples[:, :-1] < days)
    intervals = np.argsort(~changes, axis=1, kind="stable")[:, : changes.sum(axis=1).max()]
    before, after, side = (
        np.take_along_axis(x, intervals, axis=1) for x in (samples, samples[:, 1:], sides)
    )
    for _ in range(45 if intervals.size else 0):
        middle = (before + after) / 2
        same = _side(switch, Moments(statics, middle)) == side
        before, after = np.where(same, middle, before), np.where(same, after, middle)
    return np.where(np.take_along_axis(changes, intervals, axis=1), after, days + 1.0)
