"""The package's errors and its warning, and the checks of arguments that raise them."""

from __future__ import annotations

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import cirq


class TudError(ValueError):
    """A request that cannot be met. The message names the cause and, if any, the way out."""


class RunInterrupted(TudError):
    """A sampler failed during a run. The exception holds the shots that had come by then.

    It is an instance of the sampler's own exception class too, and has that exception as its cause.
    A KeyboardInterrupt is not converted, but gets the same two attributes.

    Attributes:
        results: The shots as `cirq.Result`s, which `Program.combine` takes.
        counts: By job key, a table from a bit string such as "010" to how often it came.
    """

    results: list[cirq.Result]
    counts: dict[str, dict[str, int]]


class HardwareWarning(UserWarning):
    """A circuit is correct, but the processor would refuse it or drown it in noise."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Prefixes any `TudError` raised inside with the file or key that it concerns."""
    try:
        yield
    except RunInterrupted:
        raise  # A new error would not hold the shots.
    except TudError as error:
        raise TudError(f"{place}: {error}") from None


@contextmanager
def contained(work: str) -> Iterator[None]:
    """Turns an unexpected exception into a `TudError`, so that other candidates can be tried."""
    try:
        yield
    except TudError:
        raise
    except Exception as error:
        raise TudError(
            f"{work} failed on this input ({type(error).__name__}: {str(error)[:200]}). That is a "
            "fault in cirq_tud; another method or seed may work"
        ) from error


def brief(value: object, limit: int = 60) -> str:
    """A `repr` short enough for a one-line message."""
    text = " ".join(repr(value).split())
    return text if len(text) <= limit else text[: limit - 3] + "..."


def choose(name: object, known: Iterable[str], what: str) -> str:
    """The member of `known` that `name` spells, ignoring case and word separators.

    Args:
        name: What the user wrote.
        known: The valid names.
        what: The kind of thing that is named, for the error, which suggests the nearest name.
    """
    by_spelling = {_spelling(option): option for option in known}
    spelling = _spelling(name)
    if isinstance(name, str) and spelling in by_spelling:
        return by_spelling[spelling]
    near = difflib.get_close_matches(spelling, by_spelling, n=1)
    hint = f"did you mean {by_spelling[near[0]]!r}? " if near else ""
    options = ", ".join(by_spelling.values()) or "none"
    raise TudError(f"unknown {what} {brief(name)}; {hint}Known: {options}")


def real_number(value: object, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float in [low, high]."""
    if isinstance(value, complex) and value.imag == 0:
        value = value.real
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TudError(f"{name} must be a real number, not {brief(value)}")
    try:
        number = float(value)
    except OverflowError:
        number = math.inf
    if not math.isfinite(number):
        raise TudError(f"{name} must be finite, not {number}")
    if not low <= number <= high:
        allowed = f"at least {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise TudError(f"{name} must be {allowed}, not {number:g}")
    return number


def positive_number(value: object, name: str, high: float = math.inf) -> float:
    """`value` as a float in (0, high]."""
    if real_number(value, name) <= 0:
        raise TudError(f"{name} must be positive, not {value}")
    return real_number(value, name, 0, high)


def whole_number(value: object, name: str, low: int = 0, high: float = math.inf) -> int:
    """`value` as an int in [low, high]; `1e6` counts as one."""
    number = real_number(value, name, low, high)
    if not number.is_integer():
        raise TudError(f"{name} must be a whole number, not {number:g}")
    return int(value) if isinstance(value, numbers.Integral) else int(number)


def _spelling(name: object) -> str:
    return re.sub(r"[\s_:-]+", "", str(name)[:200]).lower()
