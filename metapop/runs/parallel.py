"""Sharing work among threads. The engine releases the GIL, so they run at once."""

import numbers
import os
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TypeVar

from metapop.errors import MetapopError

T = TypeVar("T")
_QUIET_SECONDS = 1.5
_CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")


def _usable_cores() -> int:
    """A container may see all the cores of its host, yet get the time of only a few."""
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    try:
        quota, period = map(int, _CPU_QUOTA.read_text().split())
    except (OSError, ValueError):  # There is no such file, or it says "max".
        return cores
    return min(cores, -(-quota // period))


def count_workers(workers: int | None) -> int:
    if workers is None:
        return _usable_cores()
    if not isinstance(workers, numbers.Integral) or workers < 1:
        raise MetapopError(
            f"workers is {workers!r}. Give a whole number from 1, or None for all cores."
        )
    return workers


def split(members: int, size: int) -> list[range]:
    return [range(first, min(first + size, members)) for first in range(0, members, size)]


def threads_each(workers: int, chunks: Sequence[range]) -> int:
    """Workers that would have no chunk can help with another's."""
    return max(workers // max(len(chunks), 1), 1)


class _Bar:
    def __init__(self, title: str, total: int) -> None:
        self.title, self.total, self.done = title, total, 0
        self._lock = threading.Lock()
        self._shown: Any = None

    def show(self) -> None:
        from rich.console import Console
        from rich.progress import MofNCompleteColumn, Progress

        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with self._lock:
            self._shown = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
            # One run has no steps to count, so its bar only pulses.
            total = self.total if self.total > 1 else None
            self._shown.add_task(self.title, total=total, completed=self.done)
            self._shown.start()

    def advance(self, count: int) -> None:
        with self._lock:
            self.done += count
            if self._shown:
                self._shown.update(self._shown.task_ids[0], completed=self.done)

    def close(self) -> None:
        if self._shown:
            self._shown.live.transient = self.total == 1 or self.done < self.total
            self._shown.live.stop()


@contextmanager
def progress_bar(title: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts finished work. The bar appears once the work proves long."""
    bar = _Bar(title, total)
    if not shown or (total == 1 and not sys.stderr.isatty()):
        yield bar.advance
        return
    timer = threading.Timer(_QUIET_SECONDS, bar.show)
    timer.start()
    try:
        yield bar.advance
    finally:
        timer.cancel()
        timer.join()
        bar.close()


def each_chunk(
    work: Callable[[range], T], chunks: Sequence[range], workers: int, title: str | None = None
) -> list[T]:
    """`work` on every chunk of members, in order. With a `title`, long work shows its progress."""
    results = []
    with (
        progress_bar(title or "", sum(map(len, chunks)), title is not None) as advance,
        ExitStack() as stack,
    ):
        answers: Iterator[T] = map(work, chunks)
        if workers > 1 and len(chunks) > 1:
            pool = ThreadPoolExecutor(workers)
            stack.callback(pool.shutdown, cancel_futures=True)
            answers = pool.map(work, chunks)
        for chunk, answer in zip(chunks, answers, strict=True):
            results.append(answer)
            advance(len(chunk))
    return results
