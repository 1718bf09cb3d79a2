"""How much a variable changes in a part of a step, as a weighted sum of seven rows.

As a rule the rows are its slopes. A drain has none stored: it is a multiple of its source, whose
stages are sums of the source's state and slopes. That gives the same sum from half the memory.
"""

from typing import Any

from metapop.engine.compiling import helper
from metapop.engine.frame import Frame
from metapop.engine.lanes import LANES, fma, load, splat, store
from metapop.engine.program import ONE
from metapop.engine.records import shift
from metapop.engine.tableau import DENSE, STAGES

# In `weights`, those for slopes come first, and then those for drains.
_FOR_DRAINS = 7 * LANES
_DRAIN_DENSE, _DRAIN_WHOLE = STAGES.T @ DENSE, STAGES[6] @ STAGES[:6]


@helper
def weigh_until(s: Frame, elapsed: Any, step: Any) -> None:
    weights, x = s.weights, elapsed / step
    for stage in range(7):
        cubic = fma(fma(x, DENSE[stage, 3], DENSE[stage, 2]), x, DENSE[stage, 1])
        store(weights, stage * LANES, fma(cubic, x, DENSE[stage, 0]) * elapsed)
    store(weights, _FOR_DRAINS, elapsed)
    for stage in range(6):
        share = splat(_DRAIN_DENSE[stage, 3])
        for power in range(2, -1, -1):
            share = fma(share, x, _DRAIN_DENSE[stage, power])
        store(weights, _FOR_DRAINS + (stage + 1) * LANES, share * (elapsed * step))


@helper
def weigh_whole(s: Frame, step: Any) -> None:
    weights = s.weights
    store(weights, 6 * LANES, splat(0.0))
    store(weights, _FOR_DRAINS, step)
    for stage in range(6):
        store(weights, stage * LANES, STAGES[6, stage] * step)
        store(weights, _FOR_DRAINS + (stage + 1) * LANES, _DRAIN_WHOLE[stage] * (step * step))


@helper
def terms_of(s: Frame, variable: int) -> Any:
    """The weights; the first row, the second and the stride to the others; and a last factor."""
    flow, stride = variable - s.compartments, (s.compartments + s.flows) * s.pitch
    if flow >= 0 and not s.job.needed[flow]:
        at, factor = s.drains[flow].source * s.pitch, s.rows[s.drains[flow].rate]
        weights, first, rest = (
            shift(s.weights, _FOR_DRAINS),
            shift(s.state, at),
            shift(s.slopes, at),
        )
    else:
        weights, first, factor = s.weights, shift(s.slopes, variable * s.pitch), s.rows[ONE]
        rest = shift(first, stride)
    return weights, first, rest, stride, factor.data, factor.mask


@helper
def change_at(terms: Any, cell: int) -> Any:
    weights, first, rest, stride, factor, mask = terms
    total = load(weights, 0) * load(first, cell)
    for stage in range(6):
        total = fma(load(weights, (stage + 1) * LANES), load(rest, stage * stride + cell), total)
    return total * load(factor, cell & mask)
