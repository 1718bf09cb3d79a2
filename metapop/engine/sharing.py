"""Doing a task on all cells: alone, or part by part with a crew of threads.

A part gives the same bits whoever does it. Nobody waits for a thread that has claimed no part, so
on a busy machine the leader just does more of them itself.
"""

from typing import Any

from metapop.arrays import Floats
from metapop.engine.atomics import count_up, peek, replace
from metapop.engine.compiling import helper
from metapop.engine.frame import Frame
from metapop.engine.lanes import load, maximum, splat, store
from metapop.engine.records import address_of, call, floats_at

# The tasks, which `tasks.py` does.
KERNEL, OUTFLOW, SHIP, PAIR, ARRIVE, VISIT, TRY, SURVEY, TOLERATE, JUDGE, RECORD, ACCEPT = range(12)

# A waiting thread looks this often, about 50 microseconds in all, before it gives up its core.
_PATIENCE = 150_000
_NAP_MICROSECONDS, _SLEEP_MICROSECONDS = 20, 500


@helper
def is_shared(s: Frame) -> bool:
    return len(s.job.crew) > 0 and not s.job.crew[0].resting[0]


@helper
def share(s: Frame, task: int, index: int) -> None:
    if is_shared(s):
        call(s.job.crew[0].lead, (s, task, index, s.state, s.slopes))
    else:
        call(s.work, (s, s.whole, task, index))


@helper
def run_kernel(s: Frame, phase: int, state: Floats, slope: Floats) -> None:
    if is_shared(s):
        call(s.job.crew[0].lead, (s, KERNEL, phase, state, slope))
    else:
        call(s.kernel, (s, s.whole, phase, state, slope))


@helper
def largest_found(s: Frame) -> Any:
    """The maximum of what the last task left in each part's `found`."""
    if not is_shared(s):
        return load(s.whole.found, 0)
    parts, largest = s.job.crew[0].parts, splat(0.0)
    for index in range(len(parts)):
        largest = maximum(load(parts[index].found, 0), largest)
    return largest


def lead(s: Frame, task: int, index: int, state: Floats, slope: Floats) -> None:
    """Post a task, join in, and return when every part is done."""
    crew = s.job.crew[0]
    order, parts = crew.order, crew.parts
    order[0], order[1], order[2], order[3] = task, index, address_of(state), address_of(slope)
    count_up(crew.posted)
    number = peek(crew.posted)
    _take_parts(s, 0, number)
    looks = 0
    while peek(crew.finished) < number * len(parts):
        looks += 1
        if looks > _PATIENCE:
            call(crew.nap, (_NAP_MICROSECONDS,))
    if task == KERNEL:
        worst = splat(0.0)
        for part in range(len(parts)):
            worst = maximum(load(parts[part].violation, 0), worst)
        store(s.whole.violation, 0, worst)


def follow(s: Frame, thread: int) -> None:
    """Join in with every task, until the crew is dismissed."""
    crew, seen, looks = s.job.crew[0], 0, 0
    while not peek(crew.dismissed):
        number, looks = peek(crew.posted), looks + 1
        if number != seen:
            _take_parts(s, thread, number)
            seen, looks = number, 0
        elif looks > _PATIENCE:
            call(crew.nap, (_SLEEP_MICROSECONDS if peek(crew.resting) else _NAP_MICROSECONDS,))


@helper
def _take_parts(s: Frame, thread: int, number: int) -> None:
    """First the thread's own parts, which are in its cache; then the others, backwards."""
    crew = s.job.crew[0]
    order, count = crew.order, len(crew.parts)
    first, beyond = thread * count // crew.threads, (thread + 1) * count // crew.threads
    for n in range(first, first + count):
        part = crew.parts[n if n < beyond else (first - 1 - (n - beyond) + count) % count]
        # A latecomer claims nothing, and the order stands while any part is unfinished.
        if peek(part.claimed) == number - 1 and replace(part.claimed, number - 1, number):
            if order[0] == KERNEL:
                call(s.kernel, (s, part, order[1], floats_at(order[2]), floats_at(order[3])))
            else:
                call(s.work, (s, part, order[0], order[1]))
            count_up(crew.finished)
