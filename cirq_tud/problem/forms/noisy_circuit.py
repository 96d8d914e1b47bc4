"""A channel that is held as a circuit of gates, local channels and resets."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from cirq_tud._util import limits, progress
from cirq_tud.problem import fingerprints, kraus, superoperators
from cirq_tud.problem.forms import kraus_set
from cirq_tud.problem.forms.bare_channel import ChannelForm, KrausOperators
from cirq_tud.problem.local_circuits import LocalCircuit
from cirq_tud.problem.operators import Operator

# Past the width of superoperators every pass multiplies a whole Kraus set, so few are affordable.
_MAX_WIDE_WORK = 2**30


@dataclasses.dataclass(frozen=True, eq=False)
class NoisyCircuit(ChannelForm):
    """Repeated circuits, one after another.

    Attributes:
        circuits: One or more, all on the same sites.
    """

    circuits: tuple[LocalCircuit, ...]

    @property
    def dimension(self) -> int:
        return 2 ** self.circuits[0].num_sites

    def to_kraus(self) -> KrausOperators:
        """Linearly independent Kraus operators of the whole circuit."""
        width = self.circuits[0].num_sites
        kraus.require_dense(width, "circuit")
        if width > limits.MAX_SUPEROPERATOR_QUBITS:
            return kraus_set.completed(list(map(Operator, self._products(width))))
        total = np.eye(4**width, dtype=complex)
        for circuit in progress.track(self.circuits, "circuits"):
            total = np.linalg.matrix_power(_superoperator(circuit), circuit.repetitions) @ total
        return kraus_set.from_choi_tensor(superoperators.from_superoperator(total, "cirq"))

    def content(self) -> Any:
        terms = []
        for circuit in self.circuits:
            operations = [(op.sites, fingerprints.content(op.kraus)) for op in circuit.operations]
            terms.append((circuit.num_sites, circuit.repetitions, operations))
        return fingerprints.digest(self, terms)

    def widened(self, width: int) -> NoisyCircuit:
        return NoisyCircuit(tuple(dataclasses.replace(c, num_sites=width) for c in self.circuits))

    def __str__(self) -> str:
        count = sum(len(circuit.operations) * circuit.repetitions for circuit in self.circuits)
        return f"a circuit of {count:,} operation(s)"

    def _products(self, width: int) -> np.ndarray:
        """Every product of the operations' Kraus operators, if they are few."""
        count, passes = 1, 0
        for circuit in self.circuits:
            passes += len(circuit.operations) * circuit.repetitions
            for operation in circuit.operations:
                count *= len(operation.kraus) ** min(circuit.repetitions, kraus.MAX_OPERATORS)
                if count > kraus.MAX_OPERATORS or count * passes * 4**width > _MAX_WIDE_WORK:
                    raise kraus.OutOfReachError(
                        f"this needs the Kraus operators of {self}, which are too many or too "
                        f"costly on more than {limits.MAX_SUPEROPERATOR_QUBITS} qubits"
                    )
        kraus.require_room(count, self.dimension)
        products = [np.eye(self.dimension, dtype=complex)]
        for circuit in self.circuits:
            for op in circuit.operations * circuit.repetitions:
                products = [_applied(a, op.sites, b) for b in products for a in op.kraus]
        return kraus.independent(np.array(products))


def _superoperator(circuit: LocalCircuit) -> np.ndarray:
    """The superoperator of one repetition, in Cirq's convention."""
    total = np.eye(4**circuit.num_sites, dtype=complex)
    for operation in progress.track(circuit.operations, "operations"):
        local = superoperators.to_superoperator(superoperators.from_kraus(operation.kraus))
        bits = (*operation.sites, *(circuit.num_sites + site for site in operation.sites))
        total = _applied(local, bits, total)
    return total


def _applied(local: np.ndarray, bits: tuple[int, ...], matrix: np.ndarray) -> np.ndarray:
    """local · matrix, where `local` acts on these bits of the row index."""
    front = range(len(bits))
    tensor = np.moveaxis(matrix.reshape(*[2] * (len(matrix).bit_length() - 1), -1), bits, front)
    result = (local @ tensor.reshape(len(local), -1)).reshape(tensor.shape)
    return np.moveaxis(result, front, bits).reshape(matrix.shape)
