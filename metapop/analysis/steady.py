"""Where people end up, at a given force of infection or none."""

from collections.abc import Mapping

import numpy as np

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
    scale = max(state.sum(axis=0).max(), 1e-300)
    nonlinear = any(passage.rate.varies & Varies.STATE for passage in frozen.system.passages)
    for step in range(_MOST_STEPS):
        if step == 0 or nonlinear:
            frozen = Frozen(moment.with_state(state), coupled) if step else frozen
            transitions, inflow, solve = (
                frozen.transitions(compartments, forces),
                frozen.inflow(),
                None,
            )
        slope = inflow[compartments] - transitions.apply(state[compartments])
        if not slope.any():
            return state
        solve = solve or transitions.solver(1e-9 if transitions.direct else 1e-6)
        before = state[settling]
        state[compartments] += solve(slope)
        if not np.isfinite(state).all():
            return None
        if np.abs(state[settling] - before).max(initial=0) <= 1e-9 * scale:
            drained = state[compartments].sum(axis=0) < 1e-8 * moment.state.sum(axis=0)
            return np.where(drained, 0, np.maximum(state, 0))
    return None


def disease_free(moment: Snapshot, coupled: bool = True) -> Frozen | None:
    """The system at its disease-free equilibrium. Imported cases are left out."""
    system, start = moment.plan.system, never_infected(moment)
    healthy = [c for c in range(len(system.compartments)) if c not in system.infected]
    state = steady_state(start, coupled, healthy)
    return None if state is None else Frozen(start.with_state(state), coupled)
