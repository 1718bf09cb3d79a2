"""Letting a crew rest while it is slower than its leader alone.

That happens on a busy machine, and on cores that share no cache. The stages of every step are the
same work, so their times can be compared. The results are the same either way.
"""

from metapop.engine.compiling import helper
from metapop.engine.frame import Crew
from metapop.engine.records import call

# A crew may lose the time of so many lone steps at first, or after gaining it.
_FIRST_CREDIT, _MOST_CREDIT = 1, 4


@helper
def nanoseconds(crew: Crew) -> int:
    call(crew.clock, (crew.clock_kind, crew.reading))
    return int(crew.reading[0] * 1_000_000_000 + crew.reading[1])


@helper
def note_step(crew: Crew, took: int) -> None:
    resting, alone, credit = crew.resting, crew.alone, crew.credit
    if resting[0]:
        resting[0] -= 1
        alone[0], credit[0] = took, _FIRST_CREDIT * took
    else:
        credit[0] = min(credit[0] + alone[0] - took, _MOST_CREDIT * alone[0])
        if credit[0] < 0:
            resting[0] = crew.steps_of_rest
