"""Working nodes out with NumPy."""

from collections.abc import Mapping

import numpy as np

from metapop.arrays import Floats
from metapop.language.functions import apply
from metapop.plan import nodes
from metapop.plan.nodes import Node


class Statics:
    """The static nodes of one batch, shaped (members, strata, regions)."""

    def __init__(self, inputs: Mapping[str, Floats], known: Mapping[Node, Floats] = {}) -> None:
        self.inputs = inputs
        self._known = dict(known)

    def __getitem__(self, node: Node) -> Floats:
        if isinstance(node, nodes.Const):
            return node.array
        if node not in self._known:
            parts = [self[part] for part in node.parts]
            match node:
                case nodes.Input():
                    self._known[node] = self.inputs[node.name]
                case nodes.Computed():
                    self._known[node] = node.function(*parts)
                case _:
                    self._known[node] = _combine(node, parts)
        return self._known[node]


class Moments:
    """Any node at some times, shaped (members, times, strata, regions).

    `known` holds what only a run can tell: stocks, daily flows, triggered gates and controls.
    """

    def __init__(self, statics: Statics, times: Floats, known: Mapping[Node, Floats] = {}) -> None:
        self.statics = statics
        self.times = times if np.ndim(times) == 4 else np.reshape(times, (1, -1, 1, 1))
        self._known = dict(known)

    def __getitem__(self, node: Node) -> Floats:
        if node.static:
            return self.statics[node][:, None]
        if node not in self._known:
            parts = [self[part] for part in node.parts]
            match node:
                case nodes.Clock():
                    self._known[node] = self.times
                case nodes.Curve():
                    self._known[node] = _follow(node.linear, parts[0], parts[1], self.times)
                case nodes.Gate() if not any(node.conditions):
                    within = (parts[0] <= self.times) & (self.times < parts[1])
                    self._known[node] = within.astype(float)
                case _:
                    self._known[node] = _combine(node, parts)
        return self._known[node]


def _combine(node: Node, parts: list[Floats]) -> Floats:
    if isinstance(node, nodes.Sum):
        return nodes.class_sums(parts[0], node.classes)
    assert isinstance(node, nodes.Op), f"only a run can tell a {type(node).__name__}"
    result: Floats = apply(node.function, *parts)
    return result


def _follow(linear: bool, knots: Floats, values: Floats, times: Floats) -> Floats:
    result = values[..., 0] + 0 * times
    for k in range(1, knots.shape[-1]):
        if linear:
            share = np.clip(
                apply("/", times - knots[..., k - 1], knots[..., k] - knots[..., k - 1]), 0, 1
            )
            between = values[..., k - 1] + share * (values[..., k] - values[..., k - 1])
            result = np.where(times > knots[..., k - 1], between, result)
        result = np.where(times >= knots[..., k], values[..., k], result)
    return result
