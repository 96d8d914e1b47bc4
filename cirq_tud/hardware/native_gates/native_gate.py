"""All that the package knows of a two-qubit gate. `geometry` states the conventions for angles."""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable

import cirq
import numpy as np


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class NativeGate:
    """A two-qubit gate that a processor runs. It must be the same with its qubits exchanged.

    Attributes:
        name: In profiles, on the command line and in QASM.
        label: In tables.
        calibrated_as: The type under which cirq-google lists its errors and its duration.
            It must be a key of cirq-google's `GATE_PREFIX_PAIRS`. For a gate that Google does not
            calibrate, name the nearest that it does. Google's processors will not offer the gate,
            so its errors come from a profile with its own `[topology]`.
        duration_ns: For a profile that does not say.
        reaches: For rows of Weyl coordinates, whether one use of the gate makes each, whether two
            do, and whether three do. Any other takes four. Coordinates (x, y, z) mean
            exp(+i (x XX + y YY + z ZZ)), and `x >= 0` is a way to write "always".
        inner_layers: For such rows and a count of two or more, the one-qubit gates between the
            uses, by row, layer and wire. The product need only be right up to one-qubit gates.
        gates_for_three_qubits: Enough for the fitter to succeed reliably on a generic three-qubit
            unitary on a line.
        qasm_definition: Its body on qubits a and b, unless qelib1.inc has the gate.
    """

    name: str
    label: str
    gate: cirq.Gate
    calibrated_as: type[cirq.Gate]
    duration_ns: float
    reaches: Callable[[np.ndarray], list[np.ndarray]]
    inner_layers: Callable[[np.ndarray, int], np.ndarray]
    gates_for_three_qubits: int
    qasm_definition: str | None

    @functools.cached_property
    def unitary(self) -> np.ndarray:
        return cirq.unitary(self.gate).astype(complex)

    @functools.cached_property
    def is_cz(self) -> bool:
        """Whether it is CZ. Z rotations pass through a CZ, which saves one-qubit gates."""
        return bool(np.allclose(self.unitary, np.diag([1, 1, 1, -1])))

    @functools.cached_property
    def keeps_excitations(self) -> bool:
        """Whether the same Z rotation of both qubits passes through it."""
        number = np.diag([0, 1, 1, 2])
        return bool(np.allclose(self.unitary @ number, number @ self.unitary))

    @functools.cached_property
    def frames(self) -> dict[str, np.ndarray]:
        """The twirling frames: Pauli words P for which G† P G is two one-qubit gates.

        By word: those two gates, which go before the gate G, and then the two Paulis that go after.
        """
        frames = {}
        for word in map("".join, itertools.product("IXYZ", repeat=2)):
            after = [cirq.unitary(getattr(cirq, letter)) for letter in word]
            before = self.unitary.conj().T @ np.kron(*after) @ self.unitary
            by_qubit = before.reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
            if np.linalg.matrix_rank(by_qubit, 1e-9) == 1:
                frames[word] = np.array([cirq.kron_factor_4x4_to_2x2s(before)[1:], after])
        return frames

    def left_by_twirling(self, error: np.ndarray) -> np.ndarray:
        """The part of an error that twirling leaves: the mean of P · error · P over the frames."""
        words = [np.kron(*after) for _, after in self.frames.values()]
        return np.mean([word @ error @ word for word in words], axis=0)

    def covers(self, gate: cirq.Gate | None) -> bool:
        """Whether `gate` is this gate or its inverse, and so has this gate's calibration."""
        exponent = getattr(self.gate, "exponent", 1)
        same_kind = isinstance(gate, self.calibrated_as)
        return same_kind and getattr(gate, "exponent", 1) in (exponent, -exponent)


def exchange_qasm(angle: str) -> str:
    """exp(−i angle (XX + YY) / 2), in the gates of qelib1.inc."""
    core = f"cx a,b; rx({angle}) a; rz({angle}) b; cx a,b;"
    return f"rx(pi/2) a; rx(pi/2) b; {core} rx(-pi/2) a; rx(-pi/2) b;"
