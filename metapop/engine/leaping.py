"""Stochastic steps on whole people, for one member at a time.

Each leap first integrates the expected flows from the present counts, then draws numbers that have
those means. Means are thus right to fourth order, where drawing from frozen rates would need far
shorter steps. Spread is right to first order, so steps shrink while few are infected.
"""

import math

from metapop.engine.cells import fail, heed_checks, take
from metapop.engine.compiling import helper
from metapop.engine.derivative import STAGE
from metapop.engine.frame import Frame
from metapop.engine.lanes import LANES, fma, load, splat, store
from metapop.engine.program import ELSEWHERE, NOT_FINITE, PACE, STIFF
from metapop.engine.records import call, call_for_count, shift

LONGEST_LEAP = 0.25
SHORTEST_LEAP = 1e-5
# The chance that any one person changes compartment in a leap is at most about this.
LARGEST_CHANCE = 0.125
LEAST_CHANCE = 0.006
CHANCE_PER_INFECTED = 0.002
FASTEST_PACE = 500.0


def leap(s: Frame, until: int) -> None:
    """Continue to the stop `until`; or, for -1, run the first member from start to end."""
    lanes, whole = s.lanes, until < 0
    if whole:
        call(s.settle, (s, 0))
    while lanes.running[0] and lanes.time[0] < (s.job.days if whole else until):
        if s.stale[0]:
            call(s.record, (s,))
        store(lanes.now, 0, splat(lanes.time[0]))
        call(s.derive, (s, s.stale[0], s.state, s.slopes))
        s.stale[0] = STAGE
        heed_checks(s, 0)
        room = lanes.next_stop[0] - lanes.time[0]
        longest = _longest_leap(s) if lanes.running[0] else 0.0
        if not lanes.running[0]:
            break
        step = room / max(math.ceil(room / longest), 1)
        if longest < math.inf:
            _expect(s, step)
            _draw(s, step)
        if step < room:
            lanes.time[0] += step
        elif lanes.running[0]:
            lanes.time[0], lanes.stopped[0] = lanes.next_stop[0], 1
            call(s.settle, (s, -1))
    if whole:
        call(s.record, (s,))


@helper
def _longest_leap(s: Frame) -> float:
    """Infinite if nothing can happen before the next stop."""
    pace = infected = infections = traffic = 0.0
    paces, rates = s.rows[PACE].data, shift(s.slopes, s.compartments * s.pitch)
    for first in range(0, s.size, s.span):
        for cell in range(first, first + s.regions):
            pace = max(pace, paces[cell])
            for compartment in range(s.compartments):
                if s.chain_of[compartment] >= 0:
                    infected += s.state[compartment * s.pitch + cell]
            for index in range(s.flows):
                route = s.routes[index]
                traffic += rates[route.flow * s.pitch + cell]
                infections += route.infects * rates[route.flow * s.pitch + cell]
    if traffic == 0 and not s.changes_with_time:
        return math.inf
    chance = LARGEST_CHANCE
    if infected > 0:
        pace = max(pace, infections / infected)
        chance = min(LEAST_CHANCE + CHANCE_PER_INFECTED * infected, LARGEST_CHANCE)
    if not traffic < 1e15:
        fail(s, 0, NOT_FINITE, 0)
    elif pace > FASTEST_PACE:
        fail(s, 0, STIFF, 0)
    return min(max(chance / max(pace, 1e-9), SHORTEST_LEAP), LONGEST_LEAP, s.job.max_step)


@helper
def _expect(s: Frame, step: float) -> None:
    """The classical Runge-Kutta stages. Six times the mean flows end up in the first slope."""
    slopes, stride = s.slopes, (s.compartments + s.flows) * s.pitch
    for stage in range(1, 4):
        ahead = step if stage == 3 else step / 2
        for n in range(0, s.compartments * s.pitch, LANES):
            store(s.trial, n, fma(ahead, load(slopes, (stage - 1) * stride + n), load(s.state, n)))
        store(s.lanes.now, 0, splat(s.lanes.time[0] + ahead))
        call(s.derive, (s, STAGE, s.trial, shift(slopes, stage * stride)))
    for n in range(s.compartments * s.pitch, stride, LANES):
        middle = load(slopes, stride + n) + load(slopes, 2 * stride + n)
        store(slopes, n, fma(2.0, middle, load(slopes, n) + load(slopes, 3 * stride + n)))


@helper
def _draw(s: Frame, step: float) -> None:
    """Draw each exit from those whom the earlier ones left, which makes them one multinomial."""
    state, expected, pitch, job = s.state, s.trial, s.pitch, s.job
    rates = shift(s.slopes, s.compartments * pitch)
    tallies = shift(state, s.compartments * pitch)
    for n in range(0, s.compartments * pitch, LANES):
        store(expected, n, load(state, n))
    for index in range(s.flows):
        route = s.routes[index]
        for first in range(0, s.size, s.span):
            for cell in range(first, first + s.regions):
                mean, moved = rates[route.flow * pitch + cell] * step / 6, 0.0
                if mean > 0:
                    if route.source >= 0:
                        n = route.source * pitch + cell
                        moved = take(s, state[n], mean / max(expected[n], mean))
                        state[n] -= moved
                        expected[n] -= mean
                    else:
                        moved = float(call_for_count(job.poisson, (job.random, min(mean, 1e15))))
                    if route.target >= 0:
                        state[route.target * pitch + cell] += moved
                        expected[route.target * pitch + cell] += mean
                    tallies[route.flow * pitch + cell] += moved
                rates[route.flow * pitch + cell] = moved
    for index in range(s.flows):
        route = s.routes[index]
        if route.target == ELSEWHERE:
            _migrate(s, route.source, route.flow)


@helper
def _migrate(s: Frame, compartment: int, flow: int) -> None:
    graph = s.graphs[s.migration]
    drawn = shift(s.slopes, (s.compartments + flow) * s.pitch)
    for stratum in range(s.strata):
        first = stratum * s.span
        people = shift(s.state, compartment * s.pitch + first)
        weights = shift(graph.outward.weights, stratum * graph.outward.stratum_stride)
        for origin in range(s.regions):
            leaving, last = drawn[first + origin], origin
            remaining = s.rows[graph.outflow].data[first + origin]
            for edge in range(graph.first_edge[origin], graph.first_edge[origin + 1]):
                if leaving == 0:
                    break
                weight = weights[graph.outward.positions[edge]]
                if weight > 0:
                    last = graph.destination[edge]
                    arrived = take(s, leaving, weight / max(remaining, weight))
                    people[last] += arrived
                    leaving, remaining = leaving - arrived, remaining - weight
            people[last] += leaving
