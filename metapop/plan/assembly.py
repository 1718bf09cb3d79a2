"""Putting the model and the interventions' effects together into one system."""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from metapop.errors import MetapopError, Place, unknown
from metapop.extension import effects
from metapop.language.values import Bounded, Value
from metapop.model import Flow
from metapop.plan import nodes
from metapop.plan.checks import Check
from metapop.plan.links import build_links, check_edges_exist
from metapop.plan.nodes import ONE, ZERO, Const, Node, op
from metapop.plan.people import People
from metapop.plan.resolver import Resolver
from metapop.plan.system import Impulse, Passage, System, Transmission
from metapop.plan.windows import Window, open_window
from metapop.scenario.definition import Measure
from metapop.scenario.names import check_name

E = TypeVar("E", bound=effects.Effect)

# A flow of so many people a day tapers off once its source holds less than this many days' worth.
_TAPER_DAYS = nodes.Literal(0.2)


class Assembly:
    def __init__(self, resolver: Resolver, whole_people: bool) -> None:
        self.resolver, self.definition = resolver, resolver.definition
        self.model = resolver.definition.model
        self.added = self._added_compartments()
        self.compartments = (*self.model.compartments, *self.added)
        self.stocks = tuple(map(nodes.Stock, range(len(self.compartments))))
        for name, stock in zip(self.compartments, self.stocks, strict=True):
            resolver.stocks[name] = op("max", stock, ZERO)
        self.people = People(resolver, whole_people)
        self.in_model = replace(self.people.in_rate, altered=True)
        # Triggers may read flows, so the passages are named before any is built.
        names = [flow.name for flow in self.model.flows]
        names += [flow.name for _, flow in self._copies()]
        names += [measure.name for measure, _ in self._of(effects.AddFlow)]
        names += [measure.name for measure, _ in self._of(effects.Transfer)]
        self.dailies = tuple(map(nodes.Daily, range(len(names))))
        for name, daily in zip(names, self.dailies, strict=True):
            resolver.dailies[name] = resolver.dailies.get(name, ZERO) + daily
        self.windows = {m: open_window(m, self.people) for m in self.definition.measures}

    def _of(self, kind: type[E]) -> Iterator[tuple[Measure, E]]:
        for measure in self.definition.measures:
            yield from ((measure, effect) for effect in measure.effects if isinstance(effect, kind))

    def _each(self, kind: type[effects.Effect]) -> Iterator[tuple[Window, Any]]:
        return ((self.windows[measure], effect) for measure, effect in self._of(kind))

    def _index(self, name: str | None, place: Place) -> int | None:
        if name is not None and name not in self.compartments:
            raise unknown("compartment", name, self.compartments, getattr(name, "place", place))
        return None if name is None else self.compartments.index(name)

    def _indices(self, names: Iterable[str], place: Place) -> frozenset[int]:
        return frozenset(index for name in names if (index := self._index(name, place)) is not None)

    def _added_compartments(self) -> dict[str, tuple[Measure, effects.AddCompartment]]:
        added: dict[str, tuple[Measure, effects.AddCompartment]] = {}
        for measure, effect in self._of(effects.AddCompartment):
            name, place, model = effect.name, measure.place, self.model
            check_name(name, "compartment", place)
            if effect.like is not None and effect.like not in model.compartments:
                raise unknown(
                    "compartment",
                    effect.like,
                    model.compartments,
                    getattr(effect.like, "place", place),
                )
            if name in self.definition.parameters:
                raise MetapopError(
                    f"it adds '{name}', which names a parameter. Rename that.", place
                )
            if name in model.compartments:
                earlier = effects.AddCompartment(
                    name, mobile=name in model.mobile, mixing=name in model.mixing
                )
            else:
                earlier = added.setdefault(str(name), (measure, effect))[1]
            alike = (earlier.mobile, earlier.mixing, earlier.like) == (
                effect.mobile,
                effect.mixing,
                effect.like,
            )
            if not alike or earlier.susceptibility is not effect.susceptibility:
                raise MetapopError(
                    f"it adds the compartment '{name}', but a different one has that name. "
                    "Rename the other.",
                    place,
                )
        return added

    def _copies(self) -> Iterator[tuple[str, Flow]]:
        for name, (_, effect) in self.added.items():
            yield from (
                (name, flow)
                for flow in self.model.flows
                if effect.like and flow.source == effect.like
            )

    def system(self) -> System:
        resolver, people, network = self.resolver, self.people, self.definition.network
        for window in self.windows.values():
            for value in window.measure.option_values:
                with resolver.at(window.measure.place):
                    resolver.node(value, people.in_option)
        self._alter_parameters()
        passages = [self._model_passage(flow) for flow in self.model.flows]
        by_name = {passage.name: passage for passage in passages}
        passages += [self._copy(name, by_name[flow.name]) for name, flow in self._copies()]
        passages += itertools.starmap(self._added_passage, self._each(effects.AddFlow))
        impulses = []
        for window, effect in self._each(effects.Transfer):
            impulses.append(self._transfer(window, effect, len(passages)))
            name = window.measure.name
            passages.append(
                Passage(name, impulses[-1].source, impulses[-1].target, ZERO, None, name)
            )
        mobile, mixing = (
            self._indices(
                [
                    *getattr(self.model, trait),
                    *(c for c, (_, e) in self.added.items() if getattr(e, trait)),
                ],
                self.model.place,
            )
            for trait in ("mobile", "mixing")
        )
        for window, effect in self._each(effects.Relocate):
            impulses += self._relocations(window, effect, mobile)
        restrictions = list(self._each(effects.ScaleMobility))
        commuting = build_links("commuting", network.commuting, people, restrictions)
        migration = build_links("migration", network.migration, people, restrictions)
        for window, effect in restrictions:
            if effect.edges is not None:
                check_edges_exist(window, effect, (commuting, migration))
        contact_class, contacts = people.contacts(replace(people.plain, altered=True))
        initial = people.initial(self.compartments)
        observing, observables = replace(self.in_model, results=True), {}
        for name, value in self.definition.observables.items():
            observables[name] = resolver.node(value, observing)
            resolver.cover(value, observing, people.grid.everywhere)
        return System(
            compartments=self.compartments,
            mobile=mobile,
            mixing=mixing,
            population=people.population,
            cell_population=people.cell_population,
            initial=initial,
            passages=tuple(passages),
            impulses=tuple(impulses),
            commuting=commuting,
            migration=migration,
            contact_class=contact_class,
            contacts=contacts,
            gates={measure.name: window.gate for measure, window in self.windows.items()},
            observables=observables,
            stocks=self.stocks,
            dailies=self.dailies,
            controls=tuple(resolver.controls.values()),
            checks=tuple(resolver.checks),
        )

    def _alter_parameters(self) -> None:
        settings, scalings = (
            list(self._each(effects.SetParameter)),
            list(self._each(effects.ScaleParameter)),
        )
        for window, effect in settings + scalings:
            if effect.name not in self.definition.parameters:
                place = getattr(effect.name, "place", window.measure.place)
                raise unknown("parameter", effect.name, self.definition.parameters, place)
        for (first, one), (second, other) in itertools.combinations(settings, 2):
            if one.name == other.name:
                self._forbid_overlap(first, second, one.name)
        for name in {effect.name for _, effect in settings + scalings}:
            self.resolver.alterations[name] = functools.partial(
                _altered,
                [
                    (
                        w,
                        w.value(
                            e.value,
                            f"'{name}'",
                            *self.model.ranges.get(name, (-math.inf, math.inf)),
                        ),
                    )
                    for w, e in settings
                    if e.name == name
                ],
                [w.factor(e.factor) for w, e in scalings if e.name == name],
            )

    def _forbid_overlap(self, first: Window, second: Window, name: str) -> None:
        a, b = first.gate, second.gate
        overlap = op("and", a, b)
        if not any(a.conditions + b.conditions):
            overlap = op("<", op("max", a.parts[0], b.parts[0]), op("min", a.parts[1], b.parts[1]))
        problem = f"'{first.measure.name}' and '{second.measure.name}' both set '{name}'{{where}}."
        remedy = "Keep them apart in time or place."
        self.resolver.checks.append(
            Check(
                overlap,
                0,
                0,
                "",
                second.measure.place,
                first.cells & second.cells,
                ONE,
                remedy,
                problem,
            )
        )

    def _rate(self, value: Value, flow: Flow) -> Node:
        rate = Bounded(value, 0, math.inf, f"the rate of '{flow.name}'", place=value.place)
        node = self.resolver.node(rate, self.in_model)
        self.resolver.cover(rate, self.in_model, self.people.grid.everywhere)
        return node if flow.source else self.people.counter(self.in_model).count(value)

    def _model_passage(self, flow: Flow) -> Passage:
        names = [each.name for each in self.model.flows]
        factors = []
        for window, effect in self._each(effects.ScaleFlow):
            if effect.name not in names:
                raise unknown(
                    "flow", effect.name, names, getattr(effect.name, "place", window.measure.place)
                )
            factors += [window.factor(effect.factor)] if effect.name == flow.name else []
        ends = self._index(flow.source, flow.place), self._index(flow.target, flow.place)
        if flow.rate is not None:
            return Passage(flow.name, *ends, _product([self._rate(flow.rate, flow), *factors]))
        rates = {name: self._rate(value, flow) for name, value in flow.infectious.items()}
        rates |= {name: rates[e.like] for name, (_, e) in self.added.items() if e.like in rates}
        by_index = {self.compartments.index(name): rate for name, rate in rates.items()}
        for window, effect in self._each(effects.ScaleTransmission):
            factor = window.factor(effect.factor)
            chosen = self._indices(effect.compartments or self.compartments, window.measure.place)
            by_index |= {c: rate * factor for c, rate in by_index.items() if c in chosen}
        factors += [w.factor(e.factor) for w, e in self._each(effects.ScaleSusceptibility)]
        return Passage(flow.name, *ends, _product(factors), Transmission(by_index, flow.density))

    def _copy(self, name: str, original: Passage) -> Passage:
        (measure, effect), rate = self.added[name], original.rate
        if original.transmission and isinstance(effect.susceptibility, Value):
            always = replace(self.windows[measure], gate=ONE, cells=self.people.grid.everywhere)  # type: ignore[arg-type]
            rate = rate * always.value(effect.susceptibility, "the susceptibility")
        return replace(original, source=self.compartments.index(name), rate=rate)

    def _ends(
        self, window: Window, effect: Any, amounts: Mapping[str, Any]
    ) -> tuple[int | None, int | None]:
        place, kind = window.measure.place, type(effect).__name__
        source, target = self._index(effect.source, place), self._index(effect.target, place)
        if source == target:
            raise MetapopError(
                f"it moves people from {effect.source} to {effect.target}. Give two different ends.",
                place,
            )
        if sum(amount is not None for amount in amounts.values()) != 1 or (
            source is None and effect.people is None
        ):
            raise MetapopError(
                f"the plugin must give {kind} either {' or '.join(amounts)}, and people if there is no source.",
                place,
            )
        return source, target

    def _added_passage(self, window: Window, effect: Any) -> Passage:
        source, target = self._ends(window, effect, {"rate": effect.rate, "people": effect.people})
        if effect.rate is not None:
            rate = window.value(effect.rate, "a rate", view=self.people.in_rate)
        else:
            rate = window.count(effect.people)
            if source is not None:
                rate = rate / op("max", self.stocks[source], rate * _TAPER_DAYS)
        name = window.measure.name
        return Passage(name, source, target, window.during(rate, ZERO), None, name)

    def _transfer(self, window: Window, effect: Any, passage: int) -> Impulse:
        ends = self._ends(window, effect, {"fraction": effect.fraction, "people": effect.people})
        counts = effect.people is not None
        amount = (
            window.count(effect.people)
            if counts
            else window.value(effect.fraction, "a fraction", high=1)
        )
        amount = amount if effect.at is None else window.during(amount, ZERO)
        return Impulse(
            window.instant(effect.at), *ends, amount, counts, window.measure.place, None, passage
        )

    def _relocations(
        self, window: Window, effect: Any, mobile: frozenset[int]
    ) -> Iterator[Impulse]:
        grid, place, gate = self.people.grid, window.measure.place, window.instant(effect.at)
        moving = (
            mobile if effect.compartments is None else self._indices(effect.compartments, place)
        )
        fractions, everyone = [], np.zeros(grid.shape, np.int64)
        for label, value in effect.to.items():
            chosen = np.isin(
                np.arange(grid.shape[1]), grid.regions.select(label, getattr(label, "place", place))
            )
            weights = Const(chosen) * op("max", self.people.population, Const(1e-100))
            spread = weights / nodes.total(weights, everyone) * Const(grid.shape[0])
            fractions.append(window.value(value, "a fraction", high=1))
            amount = fractions[-1] if effect.at is None else window.during(fractions[-1], ZERO)
            yield from (Impulse(gate, c, c, amount, False, place, spread) for c in sorted(moving))
        problem = "the fractions who leave sum to {amount}{where}."
        remedy = "Keep their sum to 1 or less."
        self.resolver.checks.append(
            Check(
                nodes.add_up(fractions), 0, 1, "", place, window.cells, window.gate, remedy, problem
            )
        )


def _product(factors: Sequence[Node]) -> Node:
    return functools.reduce(Node.__mul__, factors, ONE)


def _altered(settings: Sequence[tuple[Window, Node]], factors: Sequence[Node], node: Node) -> Node:
    for window, setting in settings:
        node = window.during(setting, node)
    return _product([node, *factors])
