"""<A†OA> from the unitaries of A: the paper's three-term and ten-term formulas.

With A = Σ c_j U_j it is Σ_jk c_j* c_k <U_j† O U_k>. The shared circuit measures the whole sum at
once: selectors in a superposition apply every U_j, and are projected back on it. Hadamard tests
measure it term by term, as the paper does.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_tud.circuits.gates import StatePreparationGate
from cirq_tud.errors import located
from cirq_tud.hardware import Profile
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.decompositions import splitting
from cirq_tud.methods.decompositions.splitting import Split, Splitter
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.problem.operators import Encoded, Operator, norm_bound
from cirq_tud.problem.problems import Problem


def decomposing(name: str, splitter: Splitter) -> Method:
    """The method that splits each Kraus operator so, and measures the cross terms."""
    return Method(name=name, plan=functools.partial(_plan, splitter), splitter=splitter)


def _plan(splitter: Splitter, problem: Problem, options: Options, profile: Profile) -> Plan:
    supports = [kraus_operators.on_support([value]) for value in problem.channel.kraus]
    by_queries, preparations = splitter.by_queries, preparations_of(problem)
    kraus_operators.require_affordable(
        [value for (value,), _ in supports], matrices_only=by_queries
    )
    result, fell_back = Plan(), []
    for number, ((value,), system) in enumerate(supports):
        label = f"A{number}" if problem.is_channel else "A"
        with located(f"Kraus operator {number + 1}" if problem.is_channel else "operator"):
            split = splitting.split(
                _encode(value, by_queries, options), splitter, options, problem.is_channel
            )
        if split.fell_back:
            fell_back.append(label)
        result.add_error(norm_bound(value), split.operator_error)
        result.notes += [f"{label}: {note}" for note in split.notes(options)]
        result.sequences += [split.pair.sequence] if split.pair.sequence else []
        estimator = _shared if options.estimator == "shared" else _hadamard_tests
        for branch in estimator(label, split, system):
            result.branches += [preparation.branch(branch) for preparation in preparations]
    if fell_back:
        result.notes.append(
            f"Too near singular for two unitaries, so split into four by their Hermitian parts: "
            f"{', '.join(fell_back)}."
        )
    return result


def _encode(value: Operator | Encoded, by_queries: bool, options: Options) -> BlockEncoding:
    if isinstance(value, Operator) and not by_queries and options.spectrum is None:
        value = Operator(value.matrix)
    # A†OA is blind to A's phase, and the right one can make two unitaries of four.
    if isinstance(value, Operator) and not options.shift:
        value = value.most_hermitian()
    return kraus_operators.as_encoding(value, tight=not options.refers_to_block)


def _branch(label: str, split: Split, built: Subcircuit, weight: float, runs: int) -> Branch:
    heralded = split.pair.heralded
    return Branch(
        label,
        built.operations,
        weight,
        heralds=built.ancillas if heralded else (),
        checks=() if heralded else built.ancillas,
        queries=built.queries,
        query_formula=split.pair.queries * split.parts.parts[0].calls if built.queries else None,
        success=1 - split.failure_probability,
        runs=runs,
    )


def _shared(label: str, split: Split, system: Sequence[cirq.Qid]) -> Iterator[Branch]:
    coefficients = np.array([coefficient for _, coefficient in split.selected])
    total = np.abs(coefficients).sum()
    branch = _branch(
        label, split, split.all_terms(system), total**2, int(np.count_nonzero(coefficients)) or 1
    )
    if not split.selectors or not total:
        yield branch
        return
    amplitudes = np.sqrt(np.abs(coefficients) / total)
    opening = StatePreparationGate(amplitudes * np.exp(1j * np.angle(coefficients)))
    closing = StatePreparationGate(amplitudes, inverted=True)
    yield dataclasses.replace(
        branch,
        operations=[
            opening.on(*split.selectors),
            *branch.operations,
            closing.on(*split.selectors),
        ],
        heralds=branch.heralds + split.selectors,
    )


def _hadamard_tests(label: str, split: Split, system: Sequence[cirq.Qid]) -> Iterator[Branch]:
    selectors, all_terms = split.selectors, split.all_terms(system)
    indices, coefficients = zip(*split.selected, strict=True)
    values = [value for value, coefficient in enumerate(coefficients) if coefficient] or [0]
    names = [f"U{index + 1}" for index in indices]

    def ones(value: int) -> list[cirq.Qid]:
        return [qubit for bit, qubit in enumerate(reversed(selectors)) if value >> bit & 1]

    for j in values:
        built = split.term(indices[j], system)
        yield _branch(f"{label} {names[j]}", split, built, abs(coefficients[j]) ** 2, 1)
    for j, k in itertools.combinations(values, 2):
        # The test qubit is the highest bit in which they differ: 0 for j and 1 for k.
        *others, test = ones(j ^ k)
        fan_out = [cirq.CNOT(test, qubit) for qubit in others]
        turn = cirq.rz(np.angle(coefficients[k] / coefficients[j])).on(test)
        weight = 2 * abs(coefficients[j] * coefficients[k])
        branch = _branch(f"{label} {names[j]}-{names[k]}", split, all_terms, weight, 0)
        opening = [cirq.H(test), turn, *fan_out, *cirq.X.on_each(ones(j))]
        operations = [*opening, *branch.operations, *fan_out, cirq.H(test)]
        yield dataclasses.replace(branch, operations=operations, signs=(test,))
