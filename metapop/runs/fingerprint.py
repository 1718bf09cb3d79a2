"""A digest of all that decides a job's numbers, the contents of its data files included."""

import dataclasses
import hashlib
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

from metapop.plan import nodes
from metapop.plan.evaluation import Statics
from metapop.runs.job import Job


def fingerprint(job: Job) -> str:
    batch, runner = job.batch, job.runner
    lowered, labels = runner.plan.lowered, batch.scenario._labels
    graph = nodes.descend([*lowered.layout.slots, *runner.wanted.values()])
    first = Statics(batch.inputs(np.arange(1)))
    parts = [
        labels.attrs,
        {name: coord.values for name, coord in (dict(labels.coords) | batch.coords).items()},
        [batch.sizes, batch.given, batch.values, job.seed, list(runner.wanted), runner.settings],
        lowered.program,
        [getattr(control.decide, "__code__", None) for control in runner.plan.system.controls],
        [first[node] for node in graph if node.static],
    ]
    digest = hashlib.sha256()
    for piece in _pieces(parts):
        digest.update(len(piece).to_bytes(8) + piece)
    return digest.hexdigest()


def _pieces(item: Any) -> Iterator[bytes]:
    if dataclasses.is_dataclass(item):
        item = vars(item)
    if isinstance(item, CodeType):
        item = [item.co_code, item.co_names, item.co_consts]
    if isinstance(item, frozenset):
        item = sorted(map(repr, item))
    if isinstance(item, dict):
        item = list(item.items())
    if isinstance(item, list | tuple):
        for part in item:
            yield from _pieces(part)
    elif isinstance(item, np.ndarray):
        yield repr(item.tolist()).encode() if item.dtype == object else item.tobytes()
    else:
        yield repr(item).encode()
