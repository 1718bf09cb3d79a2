"""What passes along the edges, for the cells of one part: commuters' contacts, and migrants."""

from metapop.engine.compiling import helper
from metapop.engine.frame import BLOCKED, PER_LANE, SHARED, TILED, Frame, Graph, Matrix, Part, Row
from metapop.engine.lanes import LANES, fma, less, load, splat, store, where
from metapop.engine.program import ONE
from metapop.engine.records import shift
from metapop.engine.sharing import SHIP, VISIT, is_shared
from metapop.engine.tiles import TILE, add_pair_product, add_product, add_transposed_product


@helper
def returns_at_once(s: Frame) -> bool:
    """A large network is bound by memory, so each tile's edges serve both ways while at hand.

    That adds to cells all over the network, which threads could not do in a fixed order.
    """
    return s.graphs[s.commuting].layout == TILED and not is_shared(s)


@helper
def pair_up(s: Frame, part: Part, index: int) -> None:
    """Tiles read the infectious and all who are sent side by side."""
    force, rows, pairs = s.forces[index], s.rows, s.pool
    sent, others = rows[force.infectious_sent].data, rows[max(force.present_sent, 0)]
    visited = rows[force.visited].data
    for n in range(part.first, part.beyond):
        pairs[2 * n], pairs[2 * n + 1], visited[n] = sent[n], others.data[n & others.mask], 0.0


@helper
def arrive(s: Frame, part: Part, index: int) -> None:
    """Count the commuters who come to each place, and the force of infection there."""
    force, rows, graph = s.forces[index], s.rows, s.graphs[max(s.commuting, 0)]
    tiled = s.commuting >= 0 and graph.layout == TILED
    if s.commuting >= 0 and not tiled:
        sent, arrived = rows[force.infectious_sent], rows[force.infectious_arrived]
        if force.present_staying < 0:
            _multiply(s, part, graph, graph.inward, sent, arrived)
        else:
            others, others_arrived = rows[force.present_sent], rows[force.present_arrived]
            _multiply_two(s, part, graph, sent, arrived, others, others_arrived)
    for tile in range(part.first_place, part.beyond_place, TILE):
        places = min(TILE, part.beyond_place - tile)
        if tiled:
            _arrive_in_tile(s, part, graph, index, tile, places)
        _meet(s, part, index, tile, tile + places)
        if tiled and returns_at_once(s):
            for stratum in range(s.strata):
                met = shift(rows[force.local].data, stratum * s.span + tile)
                visited = shift(rows[force.visited].data, stratum * s.span)
                add_transposed_product(graph.inward, stratum, tile, met, visited)


@helper
def carry(s: Frame, part: Part, task: int, index: int) -> None:
    """The tasks that are one product: VISIT, SHIP and OUTFLOW."""
    if task == VISIT:
        graph, source, target = (
            s.graphs[s.commuting],
            s.forces[index].local,
            s.forces[index].visited,
        )
    elif task == SHIP:
        shipment = s.shipments[index]
        graph, source, target = s.graphs[s.migration], shipment.leaving, shipment.arriving
    else:
        graph, source, target = s.graphs[index], ONE, s.graphs[index].outflow
    matrix = graph.inward if task == SHIP else graph.outward
    _multiply(s, part, graph, matrix, s.rows[source], s.rows[target])


@helper
def _multiply(s: Frame, part: Part, graph: Graph, matrix: Matrix, source: Row, target: Row) -> None:
    """Every layout adds a row's terms in the same order, and so gives the same bits."""
    starts, sources, layout, mask = matrix.starts, matrix.sources, graph.layout, source.mask
    for stratum in range(s.strata):
        weights = shift(matrix.weights, stratum * matrix.stratum_stride)
        x = shift(source.data, (stratum * s.span) & mask)
        out = shift(target.data, stratum * s.span)
        if layout == TILED:
            for row in range(part.first_place, part.beyond_place, LANES):
                store(out, row, splat(0.0))
            for row in range(part.first_place, part.beyond_place, TILE):
                add_product(matrix, stratum, row, x, mask, shift(out, row))
            continue
        for row in range(part.first_place // LANES, part.beyond_place // LANES):
            totals = splat(0.0)
            if layout == SHARED:
                for e in range(starts[row], starts[row + 1]):
                    totals = fma(weights[e], load(x, sources[e] & mask), totals)
            elif layout == PER_LANE:
                for e in range(starts[row], starts[row + 1]):
                    totals = fma(load(weights, e * LANES), load(x, sources[e] & mask), totals)
            else:
                for e in range(starts[row], starts[row + 1]):
                    totals = fma(load(weights, e * LANES), x[sources[e] & mask], totals)
            store(out, row * LANES, totals)


@helper
def _multiply_two(
    s: Frame, part: Part, graph: Graph, a: Row, a_out: Row, b: Row, b_out: Row
) -> None:
    """Two inward products in one pass over the weights, which the common layouts are bound by."""
    matrix, layout = graph.inward, graph.layout
    starts, sources = matrix.starts, matrix.sources
    for stratum in range(s.strata):
        weights, first = shift(matrix.weights, stratum * matrix.stratum_stride), stratum * s.span
        x, y = shift(a.data, first), shift(b.data, first)
        for row in range(part.first_place // LANES, part.beyond_place // LANES):
            xs = ys = splat(0.0)
            if layout == SHARED:
                for e in range(starts[row], starts[row + 1]):
                    xs = fma(weights[e], load(x, sources[e]), xs)
                    ys = fma(weights[e], load(y, sources[e]), ys)
            elif layout == BLOCKED:
                for e in range(starts[row], starts[row + 1]):
                    block = load(weights, e * LANES)
                    xs, ys = fma(block, x[sources[e]], xs), fma(block, y[sources[e]], ys)
            else:
                for e in range(starts[row], starts[row + 1]):
                    block = load(weights, e * LANES)
                    xs = fma(block, load(x, sources[e]), xs)
                    ys = fma(block, load(y, sources[e]), ys)
            store(a_out.data, first + row * LANES, xs)
            store(b_out.data, first + row * LANES, ys)


@helper
def _arrive_in_tile(s: Frame, part: Part, graph: Graph, index: int, tile: int, places: int) -> None:
    force, totals = s.forces[index], part.tile_totals
    for stratum in range(s.strata):
        first = stratum * s.span
        for n in range(2 * places):
            totals[n] = 0.0
        add_pair_product(graph.inward, stratum, tile, shift(s.pool, 2 * first), totals)
        for side in range(1 if force.present_staying < 0 else 2):
            arrived = s.rows[force.present_arrived if side else force.infectious_arrived].data
            for place in range(places):
                arrived[first + tile + place] = totals[2 * place + side]


@helper
def _meet(s: Frame, part: Part, index: int, first: int, beyond: int) -> None:
    """The force of infection that each stratum meets in these places."""
    force, pool, classes = s.forces[index], part.by_class, s.classes
    infectious, visitors = s.rows[force.infectious_staying].data, s.rows[force.infectious_arrived]
    density = force.present_staying < 0
    present, others = s.rows[max(force.present_staying, 0)], s.rows[force.present_arrived]
    local = s.rows[force.local].data
    for place in range(first, beyond, LANES):
        for n in range(2 * classes):
            store(pool, n * LANES, splat(0.0))
        for stratum in range(s.strata):
            n, at = stratum * s.span + place, 2 * LANES * s.contact_class[stratum]
            here = load(infectious, n) + load(visitors.data, n & visitors.mask)
            store(pool, at, load(pool, at) + here)
            here = load(present.data, n & present.mask) + load(others.data, n & others.mask)
            store(pool, at + LANES, load(pool, at + LANES) + here)
        if not density:
            for at in range(0, 2 * LANES * classes, 2 * LANES):
                people = load(pool, at + LANES)
                store(pool, at, where(less(0.0, people), load(pool, at) / people, 0.0))
        for stratum in range(s.strata):
            n, met = stratum * s.span + place, splat(0.0)
            for other in range(classes):
                contacts = s.rows[s.contacts[other]]
                met = fma(
                    load(contacts.data, n & contacts.mask), load(pool, 2 * LANES * other), met
                )
            store(local, n, met)
