"""Integers that threads use at once. What a thread wrote before a change is seen with it."""

from typing import Any

from numba import extending, types


def _peek(_: Any, counter: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load_atomic(values[0], "acquire", 8)

    return types.int64(counter), lower


def _count_up(_: Any, counter: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.atomic_rmw("add", values[0], values[0].type.pointee(1), "acq_rel")

    return types.void(counter), lower


def _replace(_: Any, counter: Any, old: Any, new: Any) -> Any:
    """Says whether it was this call that replaced `old`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_value(builder.cmpxchg(*values, "acq_rel", "acquire"), 1)

    return types.boolean(counter, types.int64, types.int64), lower


peek: Any = extending.intrinsic(_peek)
count_up: Any = extending.intrinsic(_count_up)
replace: Any = extending.intrinsic(_replace)
