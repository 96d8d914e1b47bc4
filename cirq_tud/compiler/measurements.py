"""How observables are measured: Pauli words in shared bases, block encodings by Hadamard tests."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import cirq
import numpy as np

from cirq_tud._util import progress
from cirq_tud.circuits.gates import Origin, controlled
from cirq_tud.circuits.synthesis.matrix_ops import HADAMARD, IDENTITY, TO_Z_BASIS
from cirq_tud.compiler import denominators
from cirq_tud.errors import located
from cirq_tud.methods import kraus_operators, queries
from cirq_tud.methods.decompositions import tud
from cirq_tud.methods.decompositions.splitting import Operand
from cirq_tud.methods.encodings import spectra
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Measurement, Plan
from cirq_tud.methods.score import Score
from cirq_tud.problem.operators import Encoded, Operator, norm_bound
from cirq_tud.problem.problems import Problem

_TEST = cirq.NamedQubit("test")
# Room for rounding in synthesis and lowering, for each unit of weight.
_ROUNDING = 1e-7


@dataclasses.dataclass(frozen=True, eq=False)
class _Basis:
    """One measurement basis, and the terms of the observables that it measures.

    Attributes:
        rotations: The qubits to read, and the gate that each takes first.
        parities: By observable, weights and the qubits whose parity gives their sign.
    """

    label: str
    rotations: Mapping[cirq.Qid, np.ndarray]
    parities: Mapping[str, list[tuple[float, tuple[cirq.Qid, ...]]]]


@dataclasses.dataclass(frozen=True, eq=False)
class _Probe:
    """Operations that follow a branch, and the bases in which the result is measured.

    Attributes:
        error: The norm of the difference between the observable and what is measured.
    """

    operations: list[cirq.Operation]
    bases: list[_Basis]
    error: float = 0.0

    @property
    def measured(self) -> list[cirq.Qid]:
        return sorted({qubit for basis in self.bases for qubit in basis.rotations})


def attach(plan: Plan, problem: Problem, options: Options) -> Plan:
    """The plan with each branch's measurements, and each observable's bound.

    An observable that needs gates of its own gets its own copy of each branch.

    Args:
        plan: A method's branches, which have no measurements yet.
        problem: Gives the observables, and whether they are normalised.
        options: `split_observables` measures each as two unitaries, to within `epsilon`.
    """
    denominators.require_nonzero(problem)
    probes = _probes(problem.observables, options)
    if problem.normalize:
        probes = _with_denominators(probes, list(problem.observables))
    branches = [
        dataclasses.replace(
            branch,
            operations=[
                *cirq.I.on_each(*probe.measured, *branch.heralds, *branch.checks),
                *branch.operations,
                *probe.operations,
            ],
            runs=branch.runs if probe is probes[0] else 0,
            measurements=tuple(_measurement(branch, basis) for basis in probe.bases),
        )
        for branch in plan.branches
        for probe in probes
    ]
    weight = sum(branch.weight for branch in plan.branches)
    error = plan.error + _ROUNDING * weight
    bounds = {
        name: plan.bounds.get(name, 0.0) + float(norm_bound(value) * error)
        for name, value in problem.observables.items()
    }
    for probe in probes:
        for name in probe.bases[0].parities.keys() & problem.observables.keys():
            bounds[name] += probe.error * (1 + error)
    if problem.normalize:
        bounds |= {denominators.column_of(name): error for name in problem.observables}
    return dataclasses.replace(plan, branches=branches, bounds=bounds)


def _with_denominators(probes: list[_Probe], names: list[str]) -> list[_Probe]:
    """Adds the columns of <A†A>: each basis scores 1, times its share of the observable's norm."""
    bases = [basis for probe in probes for basis in probe.bases]
    added = {basis: dict(basis.parities) for basis in bases}
    for name in names:
        sizes = [sum(abs(weight) for weight, _ in b.parities.get(name, ())) for b in bases]
        sizes = sizes if any(sizes) else [1.0]
        for basis, size in zip(bases, sizes, strict=False):
            if size:
                added[basis][denominators.column_of(name)] = [(size / sum(sizes), ())]
    return [
        dataclasses.replace(p, bases=[dataclasses.replace(b, parities=added[b]) for b in p.bases])
        for p in probes
    ]


def _measurement(branch: Branch, basis: _Basis) -> Measurement:
    ancillas = branch.heralds + branch.checks + branch.signs
    rotations = {**basis.rotations, **dict.fromkeys(ancillas, IDENTITY)}
    position = {qubit: number for number, qubit in enumerate(rotations)}

    def positions(qubits: Sequence[cirq.Qid]) -> tuple[int, ...]:
        return tuple(position[qubit] for qubit in qubits)

    parities = {
        name: tuple(
            (float(branch.weight * weight), positions(qubits + branch.signs))
            for weight, qubits in terms
        )
        for name, terms in basis.parities.items()
    }
    score = Score(len(rotations), positions(branch.heralds), positions(branch.checks), parities)
    return Measurement(f"{branch.label}, {basis.label}", rotations, score)


def _probes(observables: Mapping[str, Operator | Encoded], options: Options) -> list[_Probe]:
    direct = {
        name: value
        for name, value in observables.items()
        if isinstance(value, Operator) and not options.split_observables
    }
    found = [_Probe([], _shared_bases(direct))] if direct else []
    for name, value in observables.items():
        if name not in direct:
            with located(f"observable {name}"):
                found.append(_hadamard_test(name, value, options))
    return found


def _shared_bases(observables: Mapping[str, Operator]) -> list[_Basis]:
    """Groups the words that agree qubit by qubit, heaviest first.

    Words that commute, but not qubit by qubit, would need two-qubit gates to share a circuit.
    """
    sizes: dict[str, float] = {}
    for operator in observables.values():
        for word, weight in operator.paulis.items():
            sizes[word] = max(sizes.get(word, 0), abs(weight))
    width = next(iter(observables.values())).num_qubits
    identity, words = ord("I"), sorted(sizes, key=lambda word: (-sizes[word], word.count("I")))
    bases = np.full((len(words) + 1, width), identity, np.uint8)
    groups: list[list[str]] = [[]]
    for word in progress.track(words, "grouping Pauli words"):
        letters = np.frombuffer(word.encode(), np.uint8)
        qubits = np.flatnonzero(letters != identity)
        # The row after the last group's is still free, and agrees with any word.
        taken = bases[: len(groups) + 1, qubits]
        first = int(((taken == letters[qubits]) | (taken == identity)).all(axis=1).argmax())
        if first == len(groups):
            groups.append([])
        groups[first].append(word)
        bases[first, qubits] = letters[qubits]
    return [
        _basis(_letters(basis) or {0: "Z"}, members, observables, width)
        for basis, members in zip(bases, progress.track(groups, "bases"), strict=False)
    ]


def _letters(basis: np.ndarray) -> dict[int, str]:
    return {qubit: letter for qubit, letter in enumerate(basis.tobytes().decode()) if letter != "I"}


def _basis(
    letters: Mapping[int, str], words: list[str], observables: Mapping[str, Operator], width: int
) -> _Basis:
    def support(word: str) -> tuple[cirq.Qid, ...]:
        return tuple(cirq.LineQubit(qubit) for qubit, letter in enumerate(word) if letter != "I")

    parities = {
        name: [(operator.paulis[w].real, support(w)) for w in words if w in operator.paulis]
        for name, operator in observables.items()
        if not operator.paulis.keys().isdisjoint(words)
    }
    return _Basis(
        "".join(letters.get(qubit, "I") for qubit in range(width)),
        {cirq.LineQubit(qubit): TO_Z_BASIS[letters[qubit]] for qubit in sorted(letters)},
        parities,
    )


def _hadamard_test(name: str, value: Operator | Encoded, options: Options) -> _Probe:
    """Measures <O> as Re <V> by a Hadamard test (the paper's Fig. 13).

    V is the block encoding of O (Appendix C.1) or, with `split_observables`, the unitary of
    O = (V + V†) / 2 (Eq. (25)).
    """
    encoding = kraus_operators.as_encoding(value)
    system = cirq.LineQubit.range(encoding.num_qubits)
    operations, ancillas = queries.query(encoding, system), queries.ancillas_of(encoding)
    weight, error = encoding.alpha, encoding.error
    if options.split_observables:
        encoding = dataclasses.replace(encoding, declared_hermitian=True)
        spectrum = spectra.computed(encoding) or (0.0, 1.0)
        settings = Options(options.epsilon, spectrum, solver=options.solver)
        split = tud.split(Operand.of(encoding, settings, by_queries=True))
        unitary = split.term(0, system)
        operations, ancillas = unitary.operations, unitary.ancillas
        weight, error = 2 * abs(split.coefficients[0]), split.operator_error
    renamed: dict[cirq.Qid, cirq.Qid] = {q: cirq.NamedQubit(f"test {q}") for q in ancillas}
    gates = [op.transform_qubits(renamed) for op in operations]
    tested = Origin.OTHER.mark(op.untagged for op in controlled(gates, _TEST))
    basis = _Basis("Hadamard test", {_TEST: HADAMARD}, {name: [(weight, (_TEST,))]})
    return _Probe([cirq.H(_TEST), *tested], [basis], error)
