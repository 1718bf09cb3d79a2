"""Sharing work among threads. The engine releases the GIL, so they run at once."""

import numbers
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from metapop.errors import MetapopError

T = TypeVar("T")
_QUIET_SECONDS = 1.5


def count_workers(workers: int | None) -> int:
    if workers is None:
        return (
            len(os.sched_getaffinity(0))
            if hasattr(os, "sched_getaffinity")
            else os.cpu_count() or 1
        )
    if not isinstance(workers, numbers.Integral) or workers < 1:
        raise MetapopError(
            f"workers is {workers!r}. Give a whole number from 1, or None for all cores."
        )
    return workers


def split(members: int, size: int) -> list[range]:
    return [range(first, min(first + size, members)) for first in range(0, members, size)]


@contextmanager
def progress_bar(title: str, total: int, shown: bool = True) -> Iterator[Callable[[int], None]]:
    """Yields a function that counts finished work. The bar appears once the work proves long."""
    began, lock, done = time.monotonic(), threading.Lock(), 0
    bars: list[tuple[Any, Any]] = []
    with ExitStack() as stack:

        def advance(count: int) -> None:
            nonlocal done
            with lock:
                done += count
                if (
                    shown
                    and not bars
                    and done < total
                    and time.monotonic() - began > _QUIET_SECONDS
                ):
                    from rich.console import Console
                    from rich.progress import MofNCompleteColumn, Progress

                    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
                    bar = Progress(*columns, console=Console(stderr=True), redirect_stdout=False)
                    bars.append((stack.enter_context(bar), bar.add_task(title, total=total)))
                for bar, task in bars:
                    bar.update(task, completed=done)

        yield advance


def each_chunk(
    work: Callable[[range], T], chunks: Sequence[range], workers: int, title: str | None = None
) -> list[T]:
    """`work` on every chunk of members, in order. With a `title`, long work shows its progress."""
    if len(chunks) == 1:
        return [work(chunks[0])]
    results = []
    with (
        progress_bar(title or "", sum(map(len, chunks)), title is not None) as advance,
        ExitStack() as stack,
    ):
        answers: Iterator[T] = map(work, chunks)
        if workers > 1:
            pool = ThreadPoolExecutor(workers)
            stack.callback(pool.shutdown, cancel_futures=True)
            answers = pool.map(work, chunks)
        for chunk, answer in zip(chunks, answers, strict=True):
            results.append(answer)
            advance(len(chunk))
    return results
