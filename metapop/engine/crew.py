"""The threads that share one large run, and the parts that they divide it into."""

import ctypes
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import numpy as np

from metapop.arrays import Floats, Ints
from metapop.engine import sharing
from metapop.engine.entry import address, compiled
from metapop.engine.frame import Crew, Part
from metapop.engine.lanes import LANES
from metapop.engine.matrices import aligned
from metapop.engine.program import Program
from metapop.engine.records import Packed
from metapop.engine.tiles import TILE

# With less work each, threads spend about as long on meeting as they save.
_CELLS_PER_THREAD, _EDGES_PER_CELL = 1200, 25
_MOST_THREADS = 8  # They soon wait for memory, and each holds a core while it waits.
_PARTS_PER_THREAD = 4  # So that a quick thread can relieve a slow one.


def useful_threads(program: Program, available: int) -> int:
    if available == 1 or os.name != "posix":  # Waiting threads need its `usleep`.
        return 1
    edges = sum(len(x.origin) for x in (program.commuting, program.migration) if x)
    work = program.strata * (program.regions + edges // _EDGES_PER_CELL)
    return max(min(available, work // _CELLS_PER_THREAD, program.regions // TILE, _MOST_THREADS), 1)


def _counter() -> Ints:
    """On a cache line of its own."""
    return aligned(8).view(np.int64)


def new_part(program: Program, places: range, violation: Floats) -> Part:
    return Part(
        first=places.start * program.strata,
        beyond=places.stop * program.strata,
        first_place=places.start,
        beyond_place=places.stop,
        by_class=aligned(2 * len(program.contacts) * LANES),
        tile_totals=aligned(2 * TILE),
        found=aligned(LANES),
        violation=violation,
        claimed=_counter(),
    )


def new_crew(program: Program, span: int, threads: int) -> Crew:
    tiles = -(-span // TILE)
    count = min(threads * _PARTS_PER_THREAD, tiles)
    edges = [min(tiles * n // count * TILE, span) for n in range(count + 1)]
    return Crew(
        threads=threads,
        parts=[new_part(program, range(*ends), aligned(LANES)) for ends in pairwise(edges)],
        order=_counter(),
        posted=_counter(),
        finished=_counter(),
        dismissed=_counter(),
        lead=address(compiled(sharing.lead, "iipp")),
        nap=address(ctypes.CDLL(None).usleep),
    )


@contextmanager
def at_work(crew: Crew, frame: Packed) -> Iterator[None]:
    """The calling thread is the leader."""
    follow, started = compiled(sharing.follow, "i"), []

    def join_in(number: int) -> None:
        follow(frame.address, number)  # Holding the frame keeps its memory, even after a Ctrl-C.

    try:
        for number in range(1, crew.threads):
            thread = threading.Thread(target=join_in, args=(number,), daemon=True)
            thread.start()
            started.append(thread)
        yield
    finally:
        crew.dismissed[0] = 1
        for thread in started:
            thread.join()
