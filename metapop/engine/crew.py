"""The threads that share one large run, and the parts that they divide it into."""

import ctypes
import functools
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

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
# The first step warms the cache, and the second sets the time to beat.
_FIRST_STEPS_ALONE, _STEPS_OF_REST = 2, 30


def useful_threads(program: Program, available: int) -> int:
    if available == 1 or os.name != "posix":  # Waiting threads need its C library.
        return 1
    edges = sum(len(x.origin) for x in (program.commuting, program.migration) if x)
    work = program.strata * (program.regions + edges // _EDGES_PER_CELL)
    return max(min(available, work // _CELLS_PER_THREAD, program.regions // TILE, _MOST_THREADS), 1)


def _counter(first: int = 0) -> Ints:
    """On a cache line of its own."""
    counter = aligned(8).view(np.int64)
    counter[0] = first
    return counter


@functools.cache
def _c_library() -> Any:
    return ctypes.CDLL(None)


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
        resting=_counter(_FIRST_STEPS_ALONE),
        steps_of_rest=_STEPS_OF_REST,
        alone=_counter(),
        credit=_counter(),
        reading=_counter(),
        clock_kind=time.CLOCK_MONOTONIC,
        clock=address(_c_library().clock_gettime),
        nap=address(_c_library().usleep),
        lead=address(compiled(sharing.lead, "iipp")),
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
