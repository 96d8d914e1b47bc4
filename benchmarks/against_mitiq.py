"""Our default mitigation and Mitiq's extrapolations, on the same circuits, devices and shots."""

from __future__ import annotations

import functools
import itertools
import json
import os
import subprocess
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import cirq
import numpy as np

import cirq_tud as tud
from benchmarks import accuracy
from benchmarks.accuracy import SHOTS, Case, root_mean_square
from benchmarks.shared import Rows, require
from cirq_tud.circuits.synthesis import two_qubit
from cirq_tud.hardware import one_qubit_gates
from cirq_tud.hardware.native_gates import NativeGate

_HERE = Path(__file__).parent
_PYTHON = Path(os.environ.get("MITIQ_PYTHON", _HERE.parent / ".venv-mitiq/bin/python"))
_INSTALL = "python3 -m venv .venv-mitiq && .venv-mitiq/bin/pip install mitiq==1.1.0"
_FITS = ("Linear", "Richardson", "Exponential", "Exponential to 0")
_FOLDINGS = ("global", "random")
_SCALES = ((1, 2, 3), (1, 3, 5))
_SHARED_MITIGATION = "readout,post-selection"
_FSIM_ANGLES = {"cz": (0, np.pi), "syc": (np.pi / 2, np.pi / 6)}

Ask = Callable[..., Any]
Variant = tuple[str, str, tuple[int, ...]]
"""A fit, a folding and the scales."""


def damping() -> Rows:
    return _comparison(
        (f"damping, `{method}`", accuracy.damping_cases(method, profile))
        for method, profile in itertools.product(accuracy.METHODS, accuracy.PROFILES)
    )


def many_body() -> Rows:
    """The models that `auto` compiles without resets, which Mitiq does not fold."""
    return _comparison((name, accuracy.model_cases(name)) for name in ("landau_zener", "ising_3"))


def _comparison(rows: Iterable[tuple[str, Sequence[Case]]]) -> Rows:
    """Worst errors. A fit's cell has global folding at each set of scales, and then random."""
    if not _PYTHON.exists():
        print(f"Skipped. Mitiq needs an environment of its own: {_INSTALL}")
        return
    command = [_PYTHON, "-I", _HERE / "mitiq_worker.py"]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as worker:

        def ask(*call: object) -> Any:
            print(json.dumps(call), file=worker.stdin, flush=True)
            answer = worker.stdout.readline()
            require(bool(answer), f"Mitiq stopped. Its environment is made by: {_INSTALL}")
            return json.loads(answer)

        print(f"Mitiq {ask('version')}, which folds no circuit that has a reset.\n")
        errors_of = functools.cache(functools.partial(_errors, ask))
        yield "Problem", "Profile", "Ours", "Mitiq's best", "RMS: ours", "RMS: Mitiq's best", *_FITS
        for name, cases in rows:
            ours = [case.errors(accuracy.default_run(case)) for case in cases]
            theirs = {v: [errors_of(case)[v] for case in cases] for v in errors_of(cases[0])}
            worst = {variant: np.max(errors) for variant, errors in theirs.items()}
            yield (
                name,
                cases[0].program.profile.name,
                f"{np.max(ours):.4f}",
                f"{min(worst.values()):.4f}",
                f"{root_mean_square(ours):.4f}",
                f"{min(map(root_mean_square, theirs.values())):.4f}",
                *(" / ".join(_brief(worst[v]) for v in worst if v[0] == fit) for fit in _FITS),
            )


def _errors(ask: Ask, case: Case) -> dict[Variant, np.ndarray]:
    values, errors = _scaled_values(ask, case), {}
    for fit, folding, scales in itertools.product(_FITS, _FOLDINGS, _SCALES):
        found = []
        for series in np.transpose([values[folding, scale] for scale in scales]).tolist():
            value = ask("extrapolate", fit, scales, series)
            # A user whose fit fails would take another, so one failure does not rule it out.
            found.append(
                ask("extrapolate", "Richardson", scales, series) if value is None else value
            )
        errors[fit, folding, scales] = np.abs(np.subtract(found, case.exact))
    return errors


def _scaled_values(ask: Ask, case: Case) -> dict[tuple[str, int], np.ndarray]:
    """By folding and scale, the observables after readout correction and post-selection.

    Any three scales and the one readout calibration together take the whole budget of shots.
    """
    program, sampler = case.program, tud.NoisySampler(case.device, seed=case.seed)
    circuits = program.circuits
    require(not any(c.cost.resets for c in program.compiled), "Mitiq cannot fold resets")
    jobs = program.jobs(SHOTS, mitigation=_SHARED_MITIGATION)
    plain = [(circuit, shots // 3) for circuit, shots in jobs if circuit in circuits]
    require(len(plain) == len(circuits), "Mitiq's circuits are not the program's")
    readout = [sampler.run(c, repetitions=shots) for c, shots in jobs if c not in circuits]

    def values(folding: str, scale: int) -> np.ndarray:
        results = []
        for number, (circuit, shots) in enumerate(plain):
            if scale > 1:
                seed = case.seed * len(plain) + number
                circuit = _folded(ask, circuit, program.profile.native_gate, folding, scale, seed)
            results.append(sampler.run(circuit, repetitions=shots))
        combined = program.combine(results + readout, mitigation=_SHARED_MITIGATION)
        return accuracy.column(combined, "value")

    unfolded = values("", 1)
    return {
        (folding, scale): unfolded if scale == 1 else values(folding, scale)
        for folding, scale in itertools.product(_FOLDINGS, sorted(set().union(*_SCALES)))
    }


def _folded(
    ask: Ask, circuit: cirq.Circuit, gate: NativeGate, folding: str, scale: int, seed: int
) -> cirq.Circuit:
    qubits = sorted(circuit.all_qubits())

    def listed(operation: cirq.Operation) -> tuple[list[int], Sequence[float]]:
        wires, own = [qubits.index(qubit) for qubit in operation.qubits], operation.gate
        if len(wires) == 2:
            return wires, _FSIM_ANGLES[gate.name]
        return wires, (own.x_exponent, own.z_exponent, own.axis_phase_exponent)

    moments = [list(map(listed, moment)) for moment in circuit[:-1]]
    folded = _native(ask("fold", moments, folding, scale, seed), gate)
    same = cirq.allclose_up_to_global_phase(
        _unitary(_native(moments, gate), gate, len(qubits)),
        _unitary(folded, gate, len(qubits)),
        atol=1e-7,
    )
    require(same, "a folded circuit has another unitary")
    return cirq.Circuit.from_moments(
        *filter(None, (_moment(moment, gate, qubits) for moment in folded)), circuit[-1]
    )


Gates = dict[tuple[int, ...], np.ndarray | None]
"""A moment: by wires, a one-qubit gate's matrix, or None for the native two-qubit gate."""


def _native(moments: list, gate: NativeGate) -> list[Gates]:
    """Mitiq's moments, with each inverse written as the native gate between one-qubit gates.

    Those join the one-qubit gates beside them where there is a moment of such, so that they add
    as little noise as they can. Nothing else is merged, which would undo the folding.
    """
    before, after = _dressing(gate)
    native: list[Gates] = []
    owed: Gates = {}
    for moment in moments:
        own: Gates = {
            tuple(w): _matrix_of(*angles) if len(w) == 1 else None for w, angles in moment
        }
        if _is_turns(own):
            _then(owed, own)
            own, owed = owed, {}
        elif owed:
            native.append(owed)
            owed = {}
        for wires, angles in moment:
            # CZ has no θ, and is its own inverse.
            if len(wires) == 2 and angles[0] < 0:
                if not (native and _is_turns(native[-1])):
                    native.append({})
                _then(native[-1], {(w,): turn for w, turn in zip(wires, before, strict=True)})
                owed |= {(w,): turn for w, turn in zip(wires, after, strict=True)}
        native.append(own)
    return [*native, owed]


@functools.cache
def _dressing(gate: NativeGate) -> tuple[np.ndarray, np.ndarray]:
    before, after = two_qubit.local_equivalence(gate.unitary.conj().T[None], gate.unitary[None])
    return before[0], after[0]


def _is_turns(moment: Gates) -> bool:
    return all(len(wires) == 1 for wires in moment)


def _then(first: Gates, second: Gates) -> None:
    for wires, turn in second.items():
        first[wires] = turn @ first.get(wires, np.eye(2))


def _moment(moment: Gates, gate: NativeGate, qubits: Sequence[cirq.Qid]) -> cirq.Moment:
    """Without identities, which hardware skips."""
    operations = []
    for wires, turn in moment.items():
        if turn is None:
            operations.append(gate.gate.on(*(qubits[wire] for wire in wires)))
        elif (own := _gate_of(turn.astype(complex).tobytes())) is not None:
            operations.append(own.on(qubits[wires[0]]))
    return cirq.Moment(operations)


# Folding repeats a few one-qubit gates many times, so both conversions are remembered.
@functools.lru_cache(maxsize=4096)
def _gate_of(matrix: bytes) -> cirq.Gate | None:
    turn = np.frombuffer(matrix, complex).reshape(1, 2, 2)
    return (
        None
        if one_qubit_gates.is_identity(turn)[0]
        else one_qubit_gates.gate_of(one_qubit_gates.exponents(turn)[0])
    )


@functools.lru_cache(maxsize=4096)
def _matrix_of(*exponents: float) -> np.ndarray:
    return one_qubit_gates.matrices_of(*np.array(exponents)[:, None])[0]


def _unitary(moments: Sequence[Gates], gate: NativeGate, width: int) -> np.ndarray:
    total = np.eye(2**width, dtype=complex).reshape((2,) * 2 * width)
    for moment in moments:
        for wires, turn in moment.items():
            matrix = gate.unitary.reshape(2, 2, 2, 2) if turn is None else turn
            total = cirq.targeted_left_multiply(matrix, total, wires)
    return total


def _brief(error: float) -> str:
    """No observable here is larger than 1, so past that a fit has run away."""
    return f"{error:.3f}" if error < 1 else "> 1"
