"""When and where each measure is in force."""

import math
from dataclasses import dataclass, replace

from metapop.arrays import Bools
from metapop.errors import MetapopError
from metapop.language import values
from metapop.language.values import Bounded, Value
from metapop.plan.checks import Check
from metapop.plan.nodes import ONE, ZERO, Const, Gate, Node, op
from metapop.plan.people import People
from metapop.plan.resolver import View
from metapop.scenario.definition import Measure, Trigger

_LOGICAL = ("<", "<=", "==", "!=", "and", "or", "not")
NEVER = Const(math.inf)


@dataclass(frozen=True, eq=False)
class Window:
    measure: Measure
    gate: Gate
    cells: Bools
    people: People

    def value(
        self,
        value: Value,
        what: str,
        low: float = 0,
        high: float = math.inf,
        view: View | None = None,
        cells: Bools | None = None,
    ) -> Node:
        """One of the measure's values, checked where and while it is in force."""
        resolver, view = self.people.resolver, view or self.people.in_option
        with resolver.at(self.measure.place):
            bounded = Bounded(value, low, high, what, place=resolver.place_of(value))
            node = resolver.node(bounded, view)
            resolver.cover(bounded, view, self.cells if cells is None else cells, self.gate)
        return node

    def count(self, value: Value) -> Node:
        """A number of people, shared among strata."""
        self.value(value, "the number of people", view=self.people.in_rate)
        return self.people.counter(self.people.in_rate).count(value)

    def during(self, node: Node, otherwise: Node) -> Node:
        return op("where", self.gate, node, otherwise)

    def factor(self, value: Value) -> Node:
        return self.during(self.value(value, "a factor"), ONE)

    def instant(self, at: Value | None) -> Gate:
        if at is None:
            return self.gate
        self.value(at, "a time", -math.inf, view=self.people.plain)
        time = self.people.resolver.time(at, self.people.plain)
        return Gate(time, NEVER, (None, None), once=True)


def open_window(measure: Measure, people: People) -> Window:
    resolver, grid = people.resolver, people.grid
    cells = grid.everywhere if measure.selected is None else grid.everywhere & measure.selected
    watching = replace(people.in_option, results=True)

    def edge(given: Value | Trigger | None, absent: Node) -> tuple[Node, Node | None]:
        if given is None:
            return absent, None
        time = given.delay if isinstance(given, Trigger) else given
        days = resolver.time(time, people.plain)
        resolver.cover(Bounded(time, -math.inf, math.inf, place=time.place), people.plain, cells)
        if not isinstance(given, Trigger):
            return days, None
        condition = resolver.node(given.when, watching)
        resolver.cover(given.when, watching, cells)
        _require_condition(given.when, people)
        return days, condition

    with resolver.at(measure.place):
        (start, opens), (end, closes) = edge(measure.start, ZERO), edge(measure.end, NEVER)
    if isinstance(measure.start, Value) and isinstance(measure.end, Value):
        problem = "the end is before the start{where}."
        remedy = "Move one of them."
        resolver.checks.append(
            Check(end - start, 0, math.inf, "", measure.end.place, cells, ONE, remedy, problem)
        )
    if measure.selected is not None:
        selected = Const(measure.selected)
        if opens:
            opens = op("and", selected, opens)
        else:
            start = op("where", selected, start, NEVER)
    return Window(measure, Gate(start, end, (opens, closes), measure.once), cells, people)


def _require_condition(value: Value, people: People) -> None:
    if (meaning := people.resolver.defined_as(value)) is not None:
        _require_condition(meaning, people)
    elif isinstance(value, values.ByLabel):
        for _, choice in value.choices:
            _require_condition(choice, people)
    elif not (isinstance(value, values.Call) and value.function in _LOGICAL):
        raise MetapopError(
            "'when' must be a condition. Compare two things, as in I / population > 0.005.",
            value.place,
        )
