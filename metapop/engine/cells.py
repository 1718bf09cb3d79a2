"""Small compiled helpers for single cells and lanes."""

from typing import Any

from metapop.arrays import Floats
from metapop.engine.compiling import helper
from metapop.engine.frame import Frame, Row, Slot
from metapop.engine.lanes import LANES, highest, load, splat, store
from metapop.engine.program import OUT_OF_RANGE
from metapop.engine.records import call_for_count, shift


@helper
def slot_at(slot: Slot, member: int, stratum: int, region: int) -> Any:
    index = member * slot.member_stride + stratum * slot.stratum_stride
    return shift(slot.data, index + region * slot.region_stride)


@helper
def put(s: Frame, row: Row, cell: int, value: float) -> None:
    if s.width == 1 and row.mask > 0:
        store(row.data, 0, splat(value))
    else:
        row.data[cell & row.mask] = value


@helper
def spread(s: Frame, numbers: Floats) -> Any:
    """One number per member, as a vector that lines up with the cells."""
    return splat(numbers[0]) if s.width == 1 else load(numbers, 0)


@helper
def per_member(s: Frame, maxima: Any) -> Any:
    """Finish a maximum over cells: with one member, the lanes held different regions."""
    return splat(highest(maxima)) if s.width == 1 else maxima


@helper
def fail(s: Frame, lane: int, status: int, detail: int) -> None:
    member = s.lanes.member[lane]
    s.job.status[member], s.job.detail[member] = status, detail
    s.job.failed_at[member] = s.lanes.time[lane]
    s.lanes.running[lane] = s.lanes.stopped[lane] = s.lanes.unrecorded[lane] = 0


@helper
def heed_checks(s: Frame, lane: int) -> None:
    """Fail the lane if the kernel last found a value out of its range."""
    violation = s.lanes.violation
    found = highest(load(violation, 0)) if s.width < LANES else violation[lane]
    if found > 0:
        fail(s, lane, OUT_OF_RANGE, int(found) - 1)


@helper
def take(s: Frame, people: float, share: float) -> float:
    """That share of the people: exactly, or in a stochastic run by a binomial draw."""
    if not (share > 0.0 and people > 0.0):
        return 0.0
    if share >= 1.0 - 1e-12:
        return people
    job = s.job
    if not job.random:
        return people * share
    return float(call_for_count(job.binomial, (job.random, share, int(people), job.sampler_state)))
