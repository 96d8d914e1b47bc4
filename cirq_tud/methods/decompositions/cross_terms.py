"""<A†OA> from the unitaries of A: the paper's three terms, Eq. (24), and ten terms, Eq. (26).

With A = Σ c_j U_j, <A†OA> = Σ_jk c_j* c_k <U_j† O U_k>. For each Kraus operator, `_plan` splits it
and then measures that sum by one of two estimators:

- "hadamard" (`_hadamard_tests`) is the paper's. The terms j = k are measured directly, and each
  pair j < k by a Hadamard test (Fig. 13, Appendix C.2).
- "shared" (`_shared`), the default, is ours, and needs one circuit instead of three or ten.
  Selector qubits in Σ c_j / √|c_j| |j> apply every U_j, and are projected on Σ √|c_j| |j>.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence

import cirq
import numpy as np

from cirq_tud._util import progress
from cirq_tud.circuits.gates import StatePreparationGate
from cirq_tud.errors import located
from cirq_tud.hardware import Profile
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.decompositions.splitting import Operand, Split
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.problem.operators import Encoded, Operator, norm_bound
from cirq_tud.problem.problems import Problem


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class DecompositionMethod(Method):
    """A method that writes each operator as unitaries, by `split`. `decompose` offers these."""

    split: Callable[[Operand], Split]
    is_decomposition: bool = True


def decomposing(
    name: str,
    split: Callable[[Operand], Split],
    by_queries: bool = False,
    uses: tuple[str, ...] = (),
) -> DecompositionMethod:
    """The method that splits each Kraus operator into unitaries, and measures their cross terms.

    Args:
        name: The user's name for it.
        split: Decomposes one operator.
        by_queries: Whether `split` only queries the encoding. If not, it needs the matrix.
        uses: The settings that it heeds, besides those that every decomposition does.
    """
    plan = functools.partial(_plan, split, by_queries)
    uses += ("spectrum", "scale", "estimator")
    return DecompositionMethod(name=name, plan=plan, uses=uses, split=split, by_queries=by_queries)


def _plan(
    splitter: Callable[[Operand], Split],
    by_queries: bool,
    problem: Problem,
    options: Options,
    profile: Profile,
) -> Plan:
    result, fell_back, preparations = Plan(), [], preparations_of(problem)
    operators = progress.track(kraus_operators.each(problem, by_queries), "Kraus operators")
    for number, (label, value, system) in enumerate(operators):
        with located(f"Kraus operator {number + 1}" if problem.is_channel else "operator"):
            encoding = _encode(value, by_queries, options)
            operand = Operand.of(encoding, options, by_queries, problem.is_channel)
            split = splitter(dataclasses.replace(operand, is_phase_free=not options.shift))
        if split.fell_back:
            fell_back.append(label)
        result.add_error(norm_bound(value), split.operator_error)
        result.notes += [f"{label}: {note}" for note in split.notes]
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
    # A†OA does not depend on A's phase, and a phase that makes A Hermitian saves two unitaries.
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
        query_formula=split.pair.queries * split.encodings[0].calls if built.queries else None,
        success=1 - split.failure_probability,
        runs=runs,
    )


def _shared(label: str, split: Split, system: Sequence[cirq.Qid]) -> Iterator[Branch]:
    coefficients = np.array([coefficient for _, coefficient in split.selected])
    total = np.abs(coefficients).sum()
    unitaries = int(np.count_nonzero(coefficients)) or 1
    branch = _branch(label, split, split.all_terms(system), total**2, unitaries)
    if not split.selectors or not total:
        yield branch
        return
    amplitudes = np.sqrt(np.abs(coefficients) / total)
    phases = np.exp(1j * np.angle(coefficients))
    opening = StatePreparationGate(amplitudes * phases).on(*split.selectors)
    closing = StatePreparationGate(amplitudes, inverted=True).on(*split.selectors)
    operations = [opening, *branch.operations, closing]
    yield dataclasses.replace(
        branch, operations=operations, heralds=branch.heralds + split.selectors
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
        phase = cirq.rz(np.angle(coefficients[k] / coefficients[j])).on(test)
        weight = 2 * abs(coefficients[j] * coefficients[k])
        branch = _branch(f"{label} {names[j]}-{names[k]}", split, all_terms, weight, 0)
        opening = [cirq.H(test), phase, *fan_out, *cirq.X.on_each(ones(j))]
        operations = [*opening, *branch.operations, *fan_out, cirq.H(test)]
        yield dataclasses.replace(branch, operations=operations, signs=(test,))
