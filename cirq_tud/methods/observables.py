"""How observables are measured: Pauli words in shared bases, block encodings by Hadamard tests."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import cirq
import numpy as np

from cirq_tud.errors import located
from cirq_tud.gates import Origin, controlled
from cirq_tud.methods import branches, qsvt, spectra, splitting
from cirq_tud.methods.decomposition import Built
from cirq_tud.methods.options import Options
from cirq_tud.model.operators import Encoded, Operator
from cirq_tud.synthesis.steps import HADAMARD, TO_Z_BASIS

_TEST = cirq.NamedQubit("test")


@dataclasses.dataclass(frozen=True, eq=False)
class Basis:
    """One way to measure, and what it tells.

    Attributes:
        rotations: The qubits to read, and the gate that each takes first.
        parities: By observable, weights and the qubits whose parity gives their sign.
    """

    label: str
    rotations: Mapping[cirq.Qid, np.ndarray]
    parities: Mapping[str, list[tuple[float, tuple[cirq.Qid, ...]]]]


@dataclasses.dataclass(frozen=True, eq=False)
class Probe:
    """Operations that follow a branch, and the bases in which the result is measured.

    Attributes:
        error: The norm of the difference between the observable and what is measured.
    """

    operations: list[cirq.Operation]
    bases: list[Basis]
    error: float = 0.0


def probes(observables: Mapping[str, Operator | Encoded], options: Options) -> list[Probe]:
    direct = {
        name: value
        for name, value in observables.items()
        if isinstance(value, Operator) and not options.split_observables
    }
    found = [Probe([], _shared_bases(direct))] if direct else []
    for name, value in observables.items():
        if name not in direct:
            with located(f"observable {name}"):
                found.append(_hadamard_test(name, value, options))
    return found


def _shared_bases(observables: Mapping[str, Operator]) -> list[Basis]:
    """Groups the words that agree qubit by qubit, heaviest first.

    Words that commute only as wholes would share a circuit at the price of two-qubit gates.
    """
    sizes: dict[str, float] = {}
    for operator in observables.values():
        for word, weight in operator.paulis.items():
            sizes[word] = max(sizes.get(word, 0), abs(weight))
    groups: list[tuple[dict[int, str], list[str]]] = [({}, [])]
    for word in sorted(sizes, key=lambda word: (-sizes[word], word.count("I"))):
        needed = {qubit: letter for qubit, letter in enumerate(word) if letter != "I"}
        for letters, members in groups:
            if all(letters.get(qubit, letter) == letter for qubit, letter in needed.items()):
                letters.update(needed)
                members.append(word)
                break
        else:
            groups.append((needed, [word]))
    width = next(iter(observables.values())).num_qubits
    return [_basis(letters or {0: "Z"}, members, observables, width) for letters, members in groups]


def _basis(
    letters: Mapping[int, str], words: list[str], observables: Mapping[str, Operator], width: int
) -> Basis:
    def support(word: str) -> tuple[cirq.Qid, ...]:
        return tuple(cirq.LineQubit(qubit) for qubit, letter in enumerate(word) if letter != "I")

    parities = {
        name: [(operator.paulis[w].real, support(w)) for w in words if w in operator.paulis]
        for name, operator in observables.items()
    }
    return Basis(
        "".join(letters.get(qubit, "I") for qubit in range(width)),
        {cirq.LineQubit(qubit): TO_Z_BASIS[letters[qubit]] for qubit in sorted(letters)},
        {name: terms for name, terms in parities.items() if terms},
    )


def _hadamard_test(name: str, value: Operator | Encoded, options: Options) -> Probe:
    """Re <V>, for V the observable's encoding or the unitary whose Hermitian part it is."""
    encoding = branches.as_encoding(value)
    system = cirq.LineQubit.range(encoding.num_qubits)
    built = Built(qsvt.query(encoding, system), qsvt.ancillas_of(encoding), encoding.calls)
    weight, error = encoding.alpha, encoding.error
    if options.split_observables:
        encoding = dataclasses.replace(encoding, declared_hermitian=True)
        own = Options(
            options.epsilon, spectra.computed(encoding) or (0.0, 1.0), solver=options.solver
        )
        split = splitting.split(encoding, "tud", own, may_fall_back=False)
        built, weight, error = (
            split.term(0, system),
            2 * abs(split.coefficients[0]),
            split.operator_error,
        )
    renamed: dict[cirq.Qid, cirq.Qid] = {
        qubit: cirq.NamedQubit(f"test {qubit}") for qubit in built.ancillas
    }
    operations = [op.transform_qubits(renamed) for op in built.operations]
    tested = Origin.OTHER.mark(op.untagged for op in controlled(operations, _TEST))
    basis = Basis("Hadamard test", {_TEST: HADAMARD}, {name: [(weight, (_TEST,))]})
    return Probe([cirq.H(_TEST), *tested], [basis], error)
