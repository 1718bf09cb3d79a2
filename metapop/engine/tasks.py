"""Every pass over a part's cells, besides the kernel's, behind one compiled routine."""

from metapop.engine import accuracy, mixing, stages
from metapop.engine.frame import Frame, Part
from metapop.engine.sharing import ACCEPT, ARRIVE, JUDGE, PAIR, RECORD, SURVEY, TOLERATE, TRY


def work(s: Frame, part: Part, task: int, index: int) -> None:
    """`index` is that of the stage, chain, force, shipment or graph."""
    if task == TRY:
        stages.try_stage(s, part, index)
    elif task == PAIR:
        mixing.pair_up(s, part, index)
    elif task == ARRIVE:
        mixing.arrive(s, part, index)
    elif task == SURVEY:
        accuracy.survey(s, part, index)
    elif task == TOLERATE:
        accuracy.tolerate(s, part, index)
    elif task == JUDGE:
        accuracy.judge(s, part)
    elif task == RECORD:
        stages.record_between(s, part)
    elif task == ACCEPT:
        stages.accept(s, part)
    else:
        mixing.carry(s, part, task, index)
