"""The built-in channels, with Cirq's definitions and parameter names."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import cirq
import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError, choose, positive_number, real_number, whole_number
from cirq_tud.problem import superoperators
from cirq_tud.problem.precision import SINGLE

Kraus = Sequence[np.ndarray]


def _probability(value: Any, name: str) -> float:
    return real_number(value, name, 0, 1)


def _generalized_amplitude_damping(p: float, gamma: float) -> Kraus:
    channel = cirq.generalized_amplitude_damp(_probability(p, "p"), _probability(gamma, "gamma"))
    return cirq.kraus(channel)


def _pauli(p_x: float = 0, p_y: float = 0, p_z: float = 0) -> Kraus:
    errors = [_probability(p_x, "p_x"), _probability(p_y, "p_y"), _probability(p_z, "p_z")]
    if sum(errors) > 1 + SINGLE:
        raise TudError(f"p_x + p_y + p_z must be at most 1, not {sum(errors):g}")
    weights = np.sqrt([max(0, 1 - sum(errors)), *errors])
    gates = [cirq.I, cirq.X, cirq.Y, cirq.Z]
    return [weight * cirq.unitary(gate) for weight, gate in zip(weights, gates, strict=True)]


def _depolarizing(p: float, qubits: int = 1) -> Kraus:
    width = whole_number(qubits, "qubits", 1, limits.MAX_SUPEROPERATOR_QUBITS)
    return cirq.kraus(cirq.depolarize(_probability(p, "p"), width))


def _identity(qubits: int = 1) -> Kraus:
    return [np.eye(2 ** whole_number(qubits, "qubits", 1, limits.MAX_DENSE_QUBITS))]


def _lifetime(value: Any, name: str) -> float:
    return (
        math.inf if isinstance(value, float) and value == math.inf else positive_number(value, name)
    )


def _thermal_relaxation(t1: float, t2: float, time: float, excited_population: float = 0) -> Kraus:
    t1, t2, time = _lifetime(t1, "t1"), _lifetime(t2, "t2"), real_number(time, "time", 0)
    if t2 > 2 * t1 * (1 + SINGLE):
        raise TudError(f"t2 must be at most 2 t1 = {2 * t1:g}, not {t2:g}")
    decayed = -math.expm1(-time / t1)
    up = decayed * _probability(excited_population, "excited_population")
    down = decayed - up
    superoperator = np.diag([1 - up, math.exp(-time / t2), math.exp(-time / t2), 1 - down])
    superoperator[0, 3], superoperator[3, 0] = down, up
    return superoperators.to_kraus(superoperators.from_superoperator(superoperator + 0j, "cirq"))[0]


_CHANNELS: dict[str, Callable[..., Kraus]] = {
    "generalized_amplitude_damping": _generalized_amplitude_damping,
    "amplitude_damping": lambda gamma: _generalized_amplitude_damping(1, gamma)[:2],
    "phase_damping": lambda gamma: cirq.kraus(cirq.phase_damp(_probability(gamma, "gamma"))),
    "depolarizing": _depolarizing,
    "bit_flip": lambda p: _pauli(p_x=_probability(p, "p")),
    "phase_flip": lambda p: _pauli(p_z=_probability(p, "p")),
    "bit_phase_flip": lambda p: _pauli(p_y=_probability(p, "p")),
    "pauli": _pauli,
    "thermal_relaxation": _thermal_relaxation,
    "reset": lambda: cirq.kraus(cirq.ResetChannel()),
    "identity": _identity,
}
_ALIASES = {
    "gad": "generalized_amplitude_damping",
    "generalized_amplitude_damp": "generalized_amplitude_damping",
    "amplitude_damp": "amplitude_damping",
    "phase_damp": "phase_damping",
    "depolarize": "depolarizing",
    "asymmetric_depolarizing": "pauli",
}


def parameter_names(name: str) -> list[str]:
    return list(inspect.signature(_builder(name)).parameters)


def named_kraus(name: str, values: Mapping[str, Any]) -> Kraus:
    """The Kraus operators of a built-in channel."""
    builder = _builder(name)
    signature = inspect.signature(builder).parameters
    arguments = {choose(key, signature, "parameter"): value for key, value in values.items()}
    required = [key for key, spec in signature.items() if spec.default is spec.empty]
    if missing := [key for key in required if key not in arguments]:
        raise TudError(f"channel {name!r} needs the parameter {' and '.join(missing)}")
    return builder(**arguments)


def _builder(name: str) -> Callable[..., Kraus]:
    key = choose(name, [*_CHANNELS, *_ALIASES], "channel")
    return _CHANNELS[_ALIASES.get(key, key)]
