"""The model's side of an observation: an expression, worked out for series that span cells."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from scipy import sparse

from metapop.arrays import Bools, Floats
from metapop.calibration.observations import Observation
from metapop.errors import MetapopError
from metapop.language import values
from metapop.language.functions import apply
from metapop.language.values import Value
from metapop.plan import nodes
from metapop.plan.evaluation import Statics
from metapop.plan.nodes import Node
from metapop.plan.plan import Plan
from metapop.plan.resolver import View


def result_view(plan: Plan) -> View:
    return replace(plan.people.in_rate, results=True, altered=True)


def static_node(plan: Plan, value: Value) -> Node:
    return plan.resolver.require_static(plan.node_of(value, plan.people.plain), value, "this")


class Merger:
    """Takes arrays whose last axes are strata and regions to one axis of series."""

    def __init__(self, cells: Bools, people: Floats) -> None:
        """`cells` is shaped (series, strata, regions)."""
        self.count, self._shape = len(cells), cells.shape[1:]
        self._sums = sparse.csr_array(cells.reshape(self.count, -1)).astype(float)
        # The tiny weight lets empty regions take their plain mean.
        weighted = self._sums.multiply(np.broadcast_to(people, self._shape).ravel() + 1e-300)
        self._means = sparse.csr_array(weighted.multiply(1 / weighted.sum(axis=1)[:, None]))

    def sum(self, array: Floats) -> Floats:
        return self._merge(self._sums, array)

    def mean(self, array: Floats) -> Floats:
        """Weighted by population. What is the same in all cells keeps an axis of length 1."""
        return array[..., 0] if array.shape[-2:] == (1, 1) else self._merge(self._means, array)

    def _merge(self, matrix: sparse.csr_array, array: Floats) -> Floats:
        lead = array.shape[:-2]
        flat = np.broadcast_to(array, lead + self._shape).reshape(-1, matrix.shape[1])
        merged = flat[:, matrix.indices] if matrix.nnz == self.count else (matrix @ flat.T).T
        return np.reshape(merged, (*lead, self.count))


_Formula = Callable[[Mapping[Node, Floats], Merger], Floats]


class Quantity:
    """Counts are added up first, and ratios and other functions are taken of the sums."""

    def __init__(self, plan: Plan, observation: Observation) -> None:
        self._plan, self._cumulative = plan, observation.cumulative
        self._view = result_view(plan)
        whole = plan.node_of(observation.model, self._view)
        if not whole.varies & nodes.Varies.RUN:
            raise MetapopError(
                "this holds no compartment and no flow. Name what the data count.",
                observation.model.place,
            )
        daily = any(isinstance(node, nodes.Daily) for node in nodes.descend([whole]))
        # No day has ended at the start, so a daily count has nothing to say about it.
        self.first_day = int(daily and not observation.cumulative)
        self.recorded: list[Node] = []
        self._formula = self._compile(observation.model)
        self.lag = None if observation.lag is None else static_node(plan, observation.lag)
        if isinstance(self.lag, nodes.Const) and self.lag.array.min() < 0:
            raise MetapopError("the lag is negative. Give 0 days or more.", observation.place)
        self._initial = None
        if observation.initial is not None:
            static_node(plan, observation.initial)
            counter = plan.people.counter(plan.people.plain, by_group=True)
            self._initial = counter.count(observation.initial)

    @property
    def nodes(self) -> list[Node]:
        return [*self.recorded, *(x for x in (self.lag, self._initial) if x is not None)]

    def evaluate(self, run: Mapping[Node, Floats], statics: Statics, merger: Merger) -> Floats:
        """What would be reported, shaped (members, days, series)."""
        series = self._formula(run, merger)
        series = np.broadcast_to(series, (*series.shape[:2], merger.count))
        if self._cumulative:
            series = np.cumsum(series, axis=1) - series[:, :1]
        if self._initial is not None:
            series = series + merger.sum(statics[self._initial])[:, None]
        return series if self.lag is None else _delayed(series, merger.mean(statics[self.lag]))

    def _meaning(self, value: Value) -> Value:
        observables = self._plan.definition.observables
        while isinstance(value, values.Name) and value.name in observables:
            value = observables[value.name]
        return value

    def _is_count(self, value: Value) -> bool:
        """Whether it is people, times factors that are not."""
        match value := self._meaning(value):
            case values.Name():
                resolver = self._plan.resolver
                return value.name in ("population", *resolver.stocks, *resolver.dailies)
            case values.Call(function="+" | "-", arguments=parts):
                return all(map(self._is_count, parts))
            case values.Call(function="*", arguments=(left, right)):
                pairs = ((left, right), (right, left))
                return any(self._is_count(a) and not self._has_count(b) for a, b in pairs)
            case values.Call(function="/", arguments=(left, right)):
                return self._is_count(left) and not self._has_count(right)
            case values.ByLabel() | values.Schedule():
                return any(map(self._is_count, values.parts_of(value)))
        return False

    def _has_count(self, value: Value) -> bool:
        value = self._meaning(value)
        return self._is_count(value) or any(map(self._has_count, values.parts_of(value)))

    def _compile(self, value: Value) -> _Formula:
        value = self._meaning(value)
        counted = self._is_count(value)
        if isinstance(value, values.Call) and not counted and self._has_count(value):
            function, parts = value.function, [self._compile(part) for part in value.arguments]
            return lambda run, merger: apply(function, *(part(run, merger) for part in parts))
        self.recorded.append(node := self._plan.node_of(value, self._view))
        return lambda run, merger: merger.sum(run[node]) if counted else merger.mean(run[node])


def _delayed(series: Floats, lag: Floats) -> Floats:
    """Linear between midnights. Before the start, the first value holds."""
    last = series.shape[1] - 1
    times = np.clip(np.arange(last + 1)[:, None] - np.nan_to_num(lag[:, None]), 0, last)
    before = times.astype(np.int64)
    early, late = (np.take_along_axis(series, x, 1) for x in (before, np.minimum(before + 1, last)))
    return np.where(lag[:, None] >= 0, early + (times - before) * (late - early), np.nan)
