"""People whom interventions move: along added flows, or at an instant."""

from collections.abc import Iterator, Sequence

import numpy as np

from metapop.errors import MetapopError
from metapop.extension.effects import AddFlow, Amount, Relocate, Transfer
from metapop.extension.options import written_at
from metapop.plan import nodes
from metapop.plan.compartments import Compartments
from metapop.plan.nodes import ZERO, Const, Node, op
from metapop.plan.system import Impulse, Passage
from metapop.plan.windows import Window

# A flow of so many people a day tapers off once its source holds less than this many days' worth.
_TAPER_DAYS = nodes.Literal(0.2)


def added_passage(
    window: Window, effect: AddFlow, compartments: Compartments, stocks: Sequence[Node]
) -> Passage:
    source, target = _ends(window, effect, compartments, "rate", effect.rate)
    if effect.rate is not None:
        rate = window.value(effect.rate, "a rate", view=window.people.in_rate)
    else:
        rate = window.count(effect.people)
        if source is not None:
            rate = rate / op("max", stocks[source], rate * _TAPER_DAYS)
    name = window.measure.name
    return Passage(name, source, target, window.during(rate, ZERO), None, name)


def transfer(
    window: Window, effect: Transfer, compartments: Compartments, passage: int
) -> tuple[Impulse, Passage]:
    """The move, and the passage of that index under which its people are counted."""
    ends, measure = _ends(window, effect, compartments, "fraction", effect.fraction), window.measure
    if effect.fraction is not None:
        amount = window.value(effect.fraction, "a fraction", high=1)
    else:
        amount = window.count(effect.people)
    amount = amount if effect.at is None else window.during(amount, ZERO)
    gate, counts = window.instant(effect.at), effect.fraction is None
    impulse = Impulse(gate, *ends, amount, counts, measure.place, None, passage)
    return impulse, Passage(measure.name, *ends, ZERO, None, measure.name)


def relocations(window: Window, effect: Relocate, compartments: Compartments) -> Iterator[Impulse]:
    people, place, gate = window.people, window.measure.place, window.instant(effect.at)
    (strata, regions), moving = people.grid.shape, compartments.mobile
    if effect.compartments is not None:
        moving = compartments.indices(effect.compartments, place)
    fractions = []
    for label, value in effect.to.items():
        chosen = np.isin(
            np.arange(regions), people.grid.regions.select(label, written_at(label, place))
        )
        # The floor lets people flee to where nobody lives yet.
        weights = Const(chosen) * op("max", people.population, Const(1e-100))
        spread = (
            weights / nodes.total(weights, np.zeros((strata, regions), np.int64)) * Const(strata)
        )
        fractions.append(window.value(value, "a fraction", high=1))
        amount = fractions[-1] if effect.at is None else window.during(fractions[-1], ZERO)
        yield from (Impulse(gate, c, c, amount, False, place, spread) for c in sorted(moving))
    problem = "the fractions who leave sum to {amount}{where}. Keep their sum to 1 or less."
    people.resolver.require(
        nodes.add_up(fractions), 0, 1, place, problem, window.cells, window.gate
    )


def _ends(
    window: Window,
    effect: AddFlow | Transfer,
    compartments: Compartments,
    word: str,
    per_person: Amount | None,
) -> tuple[int | None, int | None]:
    place = window.measure.place
    source, target = (compartments.index(end, place) for end in (effect.source, effect.target))
    if source == target:
        raise MetapopError(
            f"it moves people from {effect.source} to the same. Give two different ends.", place
        )
    if (per_person is None) == (effect.people is None) or (
        source is None and effect.people is None
    ):
        raise MetapopError(
            f"the plugin must give {type(effect).__name__} either {word} or people, and people if "
            "there is no source.",
            place,
        )
    return source, target
