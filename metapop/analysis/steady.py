"""Where people end up, at a given force of infection or none."""

from collections.abc import Mapping

import numpy as np

from metapop.analysis.dynamics import follow
from metapop.analysis.frozen import Frozen
from metapop.arrays import Floats
from metapop.plan.nodes import Varies
from metapop.plan.snapshot import Snapshot
from metapop.plan.system import Passage, System

_MOST_STEPS = 100


def susceptible(system: System) -> list[int]:
    return sorted({p.source for p in system.passages if p.transmission and p.source is not None})


def accumulating(moment: Snapshot) -> set[int]:
    """Compartments that nobody leaves, and that infect nobody."""
    system = moment.plan.system
    left = {p.source for p in system.passages if p.added_by is None or moment[p.rate].any()}
    return set(range(len(system.compartments))) - left - set(system.infected)


def never_infected(moment: Snapshot) -> Snapshot:
    """Those who start susceptible stay where they are; all others join the first compartment."""
    state, own = moment.state, susceptible(moment.plan.system)
    others = [c for c in range(1, len(state)) if c not in own]
    state[0] += state[others].sum(axis=0)
    state[others] = 0
    return moment.with_state(state)


def steady_state(
    moment: Snapshot, coupled: bool, compartments: list[int], forces: Mapping[Passage, Floats] = {}
) -> Floats | None:
    """The limit of these compartments from the moment's state, or None if there is none.

    Implicit Euler steps of enormous length find it. Unlike a plain linear solve, they keep every
    total that the flows conserve, and so pick the right one of a family of equilibria.
    """
    frozen, state = Frozen(moment, coupled), moment.state
    settling = [c for c in compartments if c not in accumulating(moment)]
    if is_nonlinear(frozen.system) and not forces:
        limit = follow(frozen, state, compartments, settling)
        return None if limit is None else without_dregs(limit, moment, settling)
    transitions, inflow = frozen.transitions(compartments, forces), frozen.inflow()[compartments]
    if not (inflow - transitions.apply(state[compartments])).any():
        return state
    solve, scale = transitions.solver(1e-9 if transitions.direct else 1e-6), state.sum(axis=0).max()
    for _ in range(_MOST_STEPS):
        before = state[settling]
        state[compartments] += solve(inflow - transitions.apply(state[compartments]))
        if np.abs(state[settling] - before).max(initial=0) <= 1e-9 * max(scale, 1):
            return without_dregs(state, moment, settling)
    return None


def is_nonlinear(system: System) -> bool:
    """Apart from infection."""
    return any(passage.rate.varies & Varies.STATE for passage in system.passages)


def without_dregs(state: Floats, start: Snapshot, settling: list[int]) -> Floats:
    """What rounding leaves in an emptied place would pass for a population."""
    state = np.maximum(state, 0)
    state[settling] *= state[settling].sum(axis=0) >= 1e-8 * start.state.sum(axis=0)
    return state


def refilled(moment: Snapshot) -> set[int]:
    """The susceptible compartments that people enter anew."""
    system, anywhere = moment.plan.system, moment.with_state(np.ones(moment.state.shape))
    own, found = susceptible(system), set[int]()
    feeding = [p for p in system.passages if p.target in own and anywhere[p.rate].any()]
    for _ in own:
        found |= {
            c
            for c in own
            for p in feeding
            if p.target == c and (p.source not in own or p.source in found)
        }
    return found


def disease_free(moment: Snapshot, coupled: bool = True) -> Frozen | None:
    """The system at its disease-free equilibrium. Imported cases are left out."""
    system, start = moment.plan.system, never_infected(moment)
    healthy = [c for c in range(len(system.compartments)) if c not in system.infected]
    state = steady_state(start, coupled, healthy)
    return None if state is None else Frozen(start.with_state(state), coupled)
