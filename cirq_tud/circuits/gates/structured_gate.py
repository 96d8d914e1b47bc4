"""What the structured gates share: equality, `repr` and JSON, all from their arguments."""

from __future__ import annotations

import abc
import functools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self

import cirq
import numpy as np

from cirq_tud.circuits.synthesis.matrix_ops import CONTROLLED, MatrixOp

GATE_TYPES: dict[str, type] = {}


class StructuredGate(cirq.Gate):
    """An immutable gate that is fully described by the keyword arguments that built it."""

    _arguments: tuple[str, ...]  # Their names, each of which is also an attribute.

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        GATE_TYPES[f"cirq_tud.{cls.__name__}"] = cls

    def _json_dict_(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._arguments}

    @abc.abstractmethod
    def inverse(self) -> StructuredGate:
        """The inverse, with a decomposition that mirrors this gate's where that saves gates."""

    def with_control(self) -> StructuredGate | None:
        """The gate with a control as its first qubit, if its structure has room for one."""
        return None

    def controlled_on(
        self, control: cirq.Qid, qubits: Sequence[cirq.Qid]
    ) -> list[cirq.Operation] | None:
        """Operations that apply the gate if the control is 1, if its structure offers any."""
        gate = self.with_control()
        return None if gate is None else [gate.on(control, *qubits)]

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**(self._json_dict_() | changes))

    def _has_unitary_(self) -> bool:
        return not cirq.is_parameterized(self)

    def __pow__(self, exponent: Any) -> cirq.Gate:
        if exponent == 1:
            return self
        return self.inverse() if exponent == -1 else NotImplemented

    @classmethod
    def _json_namespace_(cls) -> str:
        return "cirq_tud"

    @functools.cached_property
    def _identity(self) -> tuple[Any, ...]:
        return tuple(
            (value.shape, (value + 0).tobytes()) if isinstance(value, np.ndarray) else value
            for value in self._json_dict_().values()
        )

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, StructuredGate):
            return NotImplemented
        return type(self) is type(other) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash((type(self).__name__, self._identity))

    def __repr__(self) -> str:
        arguments = ", ".join(
            f"{name}={value.tolist() if isinstance(value, np.ndarray) else value!r}"
            for name, value in self._json_dict_().items()
        )
        return f"cirq_tud.gates.{type(self).__name__}({arguments})"


class SynthesizedGate(StructuredGate):
    """A structured gate that decomposes straight into `MatrixOp`s."""

    @abc.abstractmethod
    def ops(self, wires: Sequence[int], spare: Sequence[int] = ()) -> list[MatrixOp]:
        """The gate on these wires, exactly. It may borrow `spare` wires in |0>."""

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        if cirq.is_parameterized(self):
            return NotImplemented
        return list(operations_of(self.ops(range(len(qubits))), qubits))


def operations_of(ops: Iterable[MatrixOp], qubits: Sequence[cirq.Qid]) -> Iterator[cirq.Operation]:
    """Converts `MatrixOp`s into Cirq operations.

    Args:
        ops: Matrices on numbered wires. One on no wire is a global phase.
        qubits: The qubit of each wire.

    Yields:
        Operations with the ops' unitary, global phase included.
    """
    phase = 1 + 0j
    for wires, matrix in ops:
        if not wires:
            phase *= complex(matrix[0, 0])
            continue
        yield _gate_of(matrix).on(*(qubits[wire] for wire in wires))
    if phase != 1:
        yield cirq.global_phase_operation(phase)


def _gate_of(matrix: np.ndarray) -> cirq.Gate:
    for letter, gate in (("X", cirq.CNOT), ("Z", cirq.CZ)):
        if np.array_equal(matrix, CONTROLLED[letter]):
            return gate
    return cirq.MatrixGate(matrix, unitary_check=False)


def frozen_array(values: Any, dtype: type) -> np.ndarray:
    array: np.ndarray = np.array(values, dtype=dtype)
    array.flags.writeable = False
    return array


def index_bits(size: int, what: str) -> int:
    """The number of qubits that index a table: log2 of its size.

    Raises:
        ValueError: If the size is no power of two. The message calls the entries `what`.
    """
    if size < 1 or size & (size - 1):
        raise ValueError(f"the number of {what} must be a power of two, not {size}")
    return size.bit_length() - 1
