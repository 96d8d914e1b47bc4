"""Handing back the counts of a run that stopped, without changing who catches the exception."""

from __future__ import annotations

import contextlib
import signal
import threading
import types
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud.errors import RunInterrupted
from cirq_tud.execution.count_tables import as_table, pooled
from cirq_tud.execution.estimation.counts import Counts


def with_counts(
    error: BaseException, held: Mapping[str, Sequence[Counts]], advice: str
) -> BaseException:
    """What to raise for `error`: an exception of its type that has `results` and `counts`.

    That is a `RunInterrupted` too, wherever a class can be both. A KeyboardInterrupt or a
    SystemExit never is, because `except Exception` would then swallow it.

    Args:
        error: What stopped the run.
        held: The counts so far, by job key.
        advice: A sentence on how to go on.
    """
    reason = f"{type(error).__name__}: {error}" if str(error) else type(error).__name__
    message = f"the run stopped ({reason}). {advice}"
    raised = _as_both(error, message) if isinstance(error, Exception) else error
    if raised is error:
        raised.add_note(advice)
    vars(raised).update(
        results=[
            _as_result(key, part, number)
            for key, parts in held.items()
            for number, part in enumerate(parts)
        ],
        counts={key: as_table(pooled(parts)) for key, parts in held.items()},
    )
    return raised


@contextlib.contextmanager
def deferring_ctrl_c() -> Iterator[None]:
    """Holds Ctrl-C back until the block ends, so that counts that have arrived are kept."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    pressed: list[tuple[Any, ...]] = []
    signal.signal(signal.SIGINT, lambda *arguments: pressed.append(arguments))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if pressed:
            handler(*pressed[0])


def _as_both(error: Exception, message: str) -> Exception:
    """A `RunInterrupted` that is a copy of `error` too; or `error`, if its class forbids that."""
    kind = type(error)
    bases = (RunInterrupted,) if issubclass(RunInterrupted, kind) else (RunInterrupted, kind)
    members = {
        "__module__": RunInterrupted.__module__,
        "__str__": lambda _: message,
        # A worker process must pickle the counts. Pickle cannot find this class by name, and it
        # can fail on the traceback once Dask has been imported, so it gets a copy without one.
        "__reduce__": lambda self: (_as_both, (_copied(error, kind), message), vars(self)),
    }
    try:
        both = _copied(error, type(RunInterrupted.__name__, bases, members))
    except Exception:
        return error
    both.__cause__ = error
    return both


def _copied(error: Exception, kind: type) -> Exception:
    """A copy of `error` without its traceback, as an instance of `kind`."""
    copy: Exception = type(error).__new__(kind, *error.args)
    copy.args = error.args
    # Slots, such as an OSError's `errno`, are not among the `vars`.
    for base in type(error).__mro__:
        for name, member in vars(base).items():
            if isinstance(member, types.MemberDescriptorType):
                with contextlib.suppress(AttributeError):
                    setattr(copy, name, getattr(error, name))
    vars(copy).update(vars(error))
    return copy


def _as_result(key: str, counts: Counts, number: int) -> cirq.Result:
    # Shuffled, as shots come. The same record always gives the same rows, so `combine` knows it
    # for a copy if two failures of one journalled run both hand it back.
    rows = np.repeat(np.arange(len(counts.weights)), counts.weights)
    np.random.default_rng(number).shuffle(rows)
    return cirq.ResultDict(measurements={key: counts.outcomes.astype(np.int8)[rows]})
