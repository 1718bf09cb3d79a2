"""What a Runge-Kutta step does to the cells of one part."""

from metapop.engine.cells import spread
from metapop.engine.changes import change_at, terms_of
from metapop.engine.compiling import helper
from metapop.engine.frame import Frame, Part
from metapop.engine.lanes import LANES, fma, load, store, where
from metapop.engine.program import FIRST_STATE, SCRATCH
from metapop.engine.recording import write
from metapop.engine.records import shift
from metapop.engine.tableau import STAGES


@helper
def try_stage(s: Frame, part: Part, stage: int) -> None:
    state, trial, slopes, step = s.state, s.trial, s.slopes, spread(s, s.lanes.taken)
    pitch, first, beyond = s.pitch, part.first, part.beyond
    stride = (s.compartments + s.flows) * pitch
    for row in range(0, s.compartments * pitch, pitch):
        for n in range(row + first, row + beyond, LANES):
            slope = STAGES[stage, 0] * load(slopes, n)
            for earlier in range(1, stage):
                slope = fma(STAGES[stage, earlier], load(slopes, earlier * stride + n), slope)
            store(trial, n, fma(step, slope, load(state, n)))


@helper
def record_between(s: Frame, part: Part) -> None:
    """Record the midnights that lie `lanes.buffer` into the steps."""
    outputs, scratch, elapsed = s.job.outputs, s.rows[SCRATCH].data, spread(s, s.lanes.buffer)
    # Parts begin at different outputs, so that threads wait for different pages of fresh memory.
    offset = len(outputs) * part.first // s.size if part.first else 0
    for turn in range(offset, offset + len(outputs)):
        output = outputs[turn if turn < len(outputs) else turn - len(outputs)]
        row, variable = s.rows[output.row], output.row - FIRST_STATE
        if not 0 <= variable < s.compartments + s.flows:
            write(s, part, output.data, row.data, row.mask)
            continue
        terms, values, is_tally = terms_of(s, variable), row.data, variable >= s.compartments
        for n in range(part.first, part.beyond, LANES):
            change = change_at(terms, n)
            store(scratch, n, load(values, n) + change)
            if is_tally:  # It starts again from this midnight.
                store(values, n, where(elapsed, 0.0 - change, load(values, n)))
        write(s, part, output.data, scratch, -1)


@helper
def accept(s: Frame, part: Part) -> None:
    """Move the lanes whose `taken` is not 0 to the end of their steps."""
    pitch, state, trial, slopes = s.pitch, s.state, s.trial, s.slopes
    last, accepted = 6 * (s.compartments + s.flows) * pitch, spread(s, s.lanes.taken)
    first, beyond = part.first, part.beyond
    for flow in range(s.flows):
        row = (s.compartments + flow) * pitch
        if s.job.tallied[flow]:
            terms, tally = terms_of(s, s.compartments + flow), shift(state, row)
            for n in range(first, beyond, LANES):
                store(tally, n, load(tally, n) + where(accepted, change_at(terms, n), 0.0))
        if s.job.needed[flow]:
            for n in range(row + first, row + beyond, LANES):
                store(slopes, n, where(accepted, load(slopes, last + n), load(slopes, n)))
    for row in range(0, s.compartments * pitch, pitch):
        for n in range(row + first, row + beyond, LANES):
            store(state, n, where(accepted, load(trial, n), load(state, n)))
            store(slopes, n, where(accepted, load(slopes, last + n), load(slopes, n)))
