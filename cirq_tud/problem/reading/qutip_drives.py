"""What QuTiP's `QobjEvo` and coefficients carry: arguments, feedback and their own times."""

from __future__ import annotations

import keyword
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.problem.reading import foreign

_COMPOSITE = ("Coefficient", "_BaseElement")


def is_drive(value: Any) -> bool:
    return foreign.is_a(value, "qutip", "QobjEvo", "Coefficient")


def parts_of(value: Any) -> list[Any]:
    """What a drive, or a part of one, is made of: other parts, functions, text and arguments."""
    if foreign.is_a(value, "qutip", "QobjEvo"):
        return value.to_list()
    if not foreign.is_a(value, "qutip", *_COMPOSITE):
        return []
    # QuTiP shows these only to pickle: as a class and its arguments, or as a state after those.
    try:
        reduced = value.__reduce__()
    except TypeError:  # A class of the user's own need not pickle.
        return []
    return list(reduced[2] if len(reduced) > 2 else reduced[1])


def leaves(value: Any) -> Iterator[Any]:
    """The functions, texts, arrays and tables of arguments in a drive."""
    if isinstance(value, list) or foreign.is_a(value, "qutip", "QobjEvo", *_COMPOSITE):
        for part in value if isinstance(value, list) else parts_of(value):
            yield from leaves(part)
    else:
        yield value


def knots_of(interpolation: Any) -> np.ndarray:
    """The times of an `InterCoefficient`, which is a polynomial between each two."""
    times, _, step = parts_of(interpolation)[:3]
    if step and np.abs(times - times[0] - step * np.arange(len(times))).max() > 1e-3 * step:
        raise TudError(
            "QuTiP takes this uneven tlist for an even one, as its steps differ by less than 1e-8, "
            "and so misreads the array: use a smaller unit of time"
        )
    return times


def with_arguments(drive: Any, arguments: Mapping[str, Any]) -> Any:
    """A copy with these arguments in place of its own, as `mesolve(..., args=)` makes."""
    if any(isinstance(leaf, str) for leaf in leaves(drive)):
        # QuTiP pastes every name into the code of a text coefficient, beside its own "args".
        arguments = {
            name: value
            for name, value in arguments.items()
            if name.isidentifier() and not keyword.iskeyword(name) and name != "args"
        }
    if not foreign.is_a(drive, "qutip", "QobjEvo"):
        return drive.replace_arguments(dict(arguments))
    copy = drive.copy()
    copy.arguments(dict(arguments))
    if fed := [
        *getattr(copy, "_feedback_functions", ()),
        *getattr(copy, "_solver_only_feedback", ()),
    ]:
        raise feedback_error(fed[0])
    return copy


def feedback_error(name: str) -> TudError:
    return TudError(
        f"the argument {name} is feedback from the state, and an evolution that depends on its "
        "state is no channel"
    )
