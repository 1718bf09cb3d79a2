"""The derivative: the kernel's local arithmetic, and between its phases all that joins cells."""

import math

from metapop.arrays import Floats
from metapop.engine.compiling import helper
from metapop.engine.frame import TILED, Frame, Graph
from metapop.engine.lanes import LANES, less, load, minimum, store, where
from metapop.engine.mixing import returns_at_once
from metapop.engine.program import ALWAYS, AT_STOPS, EDGES, EVENTS, FLOWS, SOURCES, TERMS
from metapop.engine.records import shift
from metapop.engine.sharing import ARRIVE, OUTFLOW, PAIR, SHIP, VISIT, run_kernel, share

# The purposes of a call to `derive`.
STAGE, AFTER_STOP, AFTER_START, CONDITIONS = range(4)


def derive(s: Frame, purpose: int, state: Floats, slope: Floats) -> None:
    """Write the derivative at `state` and `lanes.now`, or evaluate triggers and moves there."""
    sums = len(s.sums) if purpose == CONDITIONS else s.rate_sums
    if sums:
        run_kernel(s, TERMS, state, slope)
        _add_up(s, sums)
    if purpose == CONDITIONS:
        run_kernel(s, EVENTS, state, slope)
        return
    factors_ready = False
    for index in range(len(s.graphs)):
        graph = s.graphs[index]
        due = graph.refresh == ALWAYS or (graph.refresh == AT_STOPS and purpose != STAGE)
        if due:
            if not factors_ready:
                run_kernel(s, EDGES, state, slope)
                factors_ready = True
            _weigh(s, graph)
        if due or purpose == AFTER_START:
            share(s, OUTFLOW, index)
    if len(s.forces) or len(s.shipments):
        run_kernel(s, SOURCES, state, slope)
    tiled = s.commuting >= 0 and s.graphs[s.commuting].layout == TILED
    for index in range(len(s.forces)):
        if tiled:
            share(s, PAIR, index)
        share(s, ARRIVE, index)
        if s.commuting >= 0 and not returns_at_once(s):
            share(s, VISIT, index)
    for index in range(len(s.shipments)):
        share(s, SHIP, index)
    run_kernel(s, FLOWS, state, slope)


@helper
def _add_up(s: Frame, sums: int) -> None:
    totals, width = s.pool, s.width
    for index in range(sums):
        term, total = s.rows[s.sums[index].term], s.rows[s.sums[index].total].data
        classes = s.sums[index].classes
        for n in range(s.strata * s.regions * width):
            totals[n] = 0.0
        for spreading in range(2):
            for stratum in range(s.strata):
                for region in range(s.regions):
                    cell = stratum * s.span + region * width
                    at = classes[stratum * s.regions + region] * width
                    for lane in range(width):
                        if spreading:
                            total[cell + lane] = totals[at + lane]
                        else:
                            totals[at + lane] += term.data[(cell + lane) & term.mask]


@helper
def _weigh(s: Frame, graph: Graph) -> None:
    outward, inward, rows, count = graph.outward, graph.inward, s.rows, graph.factor_count
    for stratum in range(graph.strata):
        out = shift(outward.weights, stratum * outward.stratum_stride)
        back = shift(inward.weights, stratum * inward.stratum_stride)
        for edge in range(graph.edges):
            i = stratum * s.span + graph.origin[edge] * s.width
            j = stratum * s.span + graph.destination[edge] * s.width
            ends = shift(graph.factors, 2 * count * edge)
            if s.width == 1:
                weight = graph.base[edge]
                for factor in range(count):
                    a, b = rows[ends[2 * factor]], rows[ends[2 * factor + 1]]
                    smaller = min(a.data[i & a.mask], b.data[j & b.mask])
                    weight *= smaller if smaller < math.inf else 1.0
                out[outward.positions[edge]] = weight
                back[inward.positions[edge]] = weight
            else:
                weights = load(graph.base, edge * LANES)
                for factor in range(count):
                    a, b = rows[ends[2 * factor]], rows[ends[2 * factor + 1]]
                    least = minimum(load(a.data, i & a.mask), load(b.data, j & b.mask))
                    weights = weights * where(less(least, math.inf), least, 1.0)
                store(out, outward.positions[edge], weights)
                store(back, inward.positions[edge], weights)
