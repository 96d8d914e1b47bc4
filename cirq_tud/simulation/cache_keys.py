"""A key that tells one noise model from another, and is the same in every process.

A `repr` will not do: it may hold an address, or leave out the number that was changed. A key is
made of two things, each of which covers the other's blind spots:

1. What the model does to a short circuit on each qubit and each coupler. This sees numbers that
   it fetches from elsewhere, such as a file or another module.
2. What it holds: its attributes, and the code, closures and globals of the user's own classes and
   functions. This sees noise that the short circuits do not bring out.

A key that changes needlessly costs a run, while one that stays gives a wrong value, so any doubt is
settled for a change.
"""

from __future__ import annotations

import contextlib
import copy
import functools
import hashlib
import sys
import types
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import cirq
import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.simulation.networks.transfer import of_kraus

# The decimals kept of a model's action: few enough that another machine's rounding seldom shows.
_DIGITS = 10
_ROTATION = cirq.PhasedXZGate(x_exponent=0.37, z_exponent=0.21, axis_phase_exponent=0.13)
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, types.EllipsisType)
_CODE = (types.FunctionType, staticmethod, classmethod, property, functools.cached_property)


def noise_model_key(profile: Profile) -> str:
    """A text that is the same for the same noise model, and differs if the model does.

    Raises:
        TudError: If the model's attributes are nested too deeply to be read.
    """
    model = profile.noise_model
    if model is None or _repr_is_complete(model):
        return repr(model)  # Stored sweep tables are keyed by this.
    try:
        held = _Contents().digest(model)
    except RecursionError:
        raise TudError("the noise model's attributes are nested too deeply to key it") from None
    return _hash([held, _responses(model, profile)])


def action_key(model: cirq.NoiseModel, profile: Profile) -> str:
    """A text for the model's action alone. Unlike its attributes, that does not change with use."""
    return _hash(_responses(model, profile))


def _responses(model: cirq.NoiseModel, profile: Profile) -> list[str]:
    with contextlib.suppress(Exception):  # Not all can be copied, such as one with an open file.
        model = copy.deepcopy(model)  # So that probing leaves its counters and caches alone.
    return [_response(model, circuit) for circuit in _probes(profile)]


def _repr_is_complete(model: cirq.NoiseModel) -> bool:
    """Whether it is `cirq.NO_NOISE`, or one of Cirq's own channels after each moment."""
    if type(model) is not cirq.ConstantQubitNoiseModel:
        return type(model) is type(cirq.NO_NOISE)
    gate = model.qubit_noise_gate
    while type(gate).__module__.startswith("cirq.") and hasattr(gate, "sub_gate"):
        gate = gate.sub_gate
    is_cirqs = type(gate).__module__.startswith("cirq.") and " at 0x" not in repr(model)
    return is_cirqs and not getattr(model, "_prepend", True)  # The repr leaves that out.


def _probes(profile: Profile) -> Iterator[cirq.Circuit]:
    for qubit in sorted(profile.qubits):
        yield cirq.Circuit.from_moments(_ROTATION(qubit), cirq.measure(qubit, key="m"))
    for pair in sorted(profile.native.pairs):
        yield cirq.Circuit(profile.native_gate.gate.on(*pair))


def _response(model: cirq.NoiseModel, circuit: cirq.Circuit) -> str:
    try:
        noisy = model.noisy_moments(circuit.moments, sorted(circuit.all_qubits()))
        return _hash([_effect(operation) for operation in cirq.flatten_to_ops(noisy)])
    except Exception as error:  # A model need only know the qubits that its circuits use.
        return type(error).__name__


def _effect(operation: cirq.Operation) -> tuple[str, bytes]:
    """The qubits and the transfer matrix, which unlike Kraus operators is unique."""
    kraus = cirq.kraus(operation, None) if 0 < len(operation.qubits) <= 2 else None
    transfer = np.zeros(0) if kraus is None else of_kraus(np.array(kraus))
    return str(operation.qubits), (transfer.round(_DIGITS) + 0.0).tobytes()  # −0.0 + 0.0 is 0.0.


class _Contents:
    """Hashes any object by what it holds, whatever its address or the order of its sets."""

    def __init__(self) -> None:
        # Each object is kept, since another could otherwise take its id.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "a cycle"
            self._seen[id(value)] = value, _hash(self._parts(value))
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> object:
        if type(value) in (list, tuple):
            return [self.digest(item) for item in value]
        if type(value) in (set, frozenset):
            return sorted(map(self.digest, value))
        if type(value) in (dict, types.MappingProxyType):
            return sorted((self.digest(key), self.digest(item)) for key, item in value.items())
        return self.digest(_held(value))


def _held(value: Any) -> object:
    """The simpler things that make up an object."""
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, type):
        return _class_parts(value)
    if isinstance(value, types.FunctionType):
        return _function_parts(value)
    if isinstance(value, types.CodeType):
        return value.co_code, value.co_consts, value.co_names
    if isinstance(value, types.MethodType):
        return value.__func__, value.__self__
    if isinstance(value, property):
        return value.fget
    if isinstance(value, functools.cached_property):
        return value.func
    if callable(value) and hasattr(value, "__wrapped__"):  # Static methods, and cached functions.
        return type(value), value.__wrapped__
    if isinstance(value, classmethod):
        return value.__func__
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).digest()
    if isinstance(value, cirq.GridQubit | cirq.LineQubit | cirq.NamedQubit):
        return repr(value)
    try:
        recipe = value.__reduce_ex__(4)  # What pickling would keep.
    except Exception:  # A lock or an open file, say.
        return type(value), _without_caches(value, getattr(value, "__dict__", {}))
    if isinstance(recipe, str):
        return recipe
    maker, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
    state = _without_caches(value, state) if isinstance(state, dict) else state
    return maker, arguments, state, list(items or ()), dict(pairs or ())


def _without_caches(owner: object, state: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes without Python's and Cirq's caches, which fill up through mere use."""
    return {
        name: value
        for name, value in state.items()
        if not isinstance(getattr(type(owner), str(name), None), functools.cached_property)
        and not str(name).startswith("_method_cache_")
        and name != "_hash"
    }


def _class_parts(kind: type) -> object:
    if _is_installed(kind.__module__):
        return kind.__module__, kind.__qualname__
    # Python and `abc` keep their own records in a class, some of them only once it has been used.
    members = {
        name: member
        for name, member in vars(kind).items()
        if isinstance(member, _CODE) or not name.startswith(("__", "_abc_"))
    }
    return kind.__name__, kind.__bases__, members


def _function_parts(function: types.FunctionType) -> object:
    enclosed = []
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # A variable that was never assigned.
            enclosed.append(cell.cell_contents)
    if _is_installed(function.__globals__.get("__name__")):
        return function.__module__, function.__qualname__, enclosed
    known, names = function.__globals__, sorted(set(_names(function.__code__)))
    used = {name: known[name] for name in names if name in known and not name.startswith("__")}
    # For `settings.P`, where `settings` is a module of the user's.
    for owner in [*used.values(), *enclosed]:
        if isinstance(owner, types.ModuleType) and not _is_installed(owner.__name__):
            used |= {f"{owner.__name__}.{n}": vars(owner)[n] for n in names if n in vars(owner)}
    return function.__code__, function.__defaults__, function.__kwdefaults__, enclosed, used


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


def _is_installed(module: str | None) -> bool:
    """Whether the module is Python's, ours or an installed package's, and so keyed by name."""
    package = (module or "__main__").partition(".")[0]
    if package == "__main__":
        return False
    folders = Path(getattr(sys.modules.get(package), "__file__", None) or "").parts
    is_packaged = not {"site-packages", "dist-packages"}.isdisjoint(folders)
    return is_packaged or package in sys.stdlib_module_names or package == "cirq_tud"


def _hash(content: object) -> str:
    return hashlib.sha256(repr(content).encode()).hexdigest()
