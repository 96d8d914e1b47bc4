"""Second ways to compile Kraus operators: in the form that they would keep on more qubits.

On few qubits more can be computed, and each result changes the circuit:

- A black box is seen to be Hermitian. Its polynomial then acts on eigenvalues, which takes
  controlled queries.
- A unitary circuit becomes a matrix, and so do Pauli sums whose typed digits need a repair. A
  matrix takes dense gates.
- A Pauli sum gets a Clifford frame, which makes each query cheaper but has gates of its own.

Each usually saves gates, and each can cost more. So both ways are lowered, and the shorter is kept.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import cirq
import numpy as np

from cirq_tud.errors import TudError
from cirq_tud.methods.decompositions import tud, tud_direct
from cirq_tud.methods.dilations.lcu import LCU
from cirq_tud.methods.encodings import BlockEncoding, lcu_encoding, pauli_frames, spectra
from cirq_tud.methods.encodings.block_encoding import Form, assemble, given
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.problem import paulis
from cirq_tud.problem.operators import Encoded, Operator, norm_bound
from cirq_tud.problem.pruning import Pruned

_Built = TypeVar("_Built")

# A frame with less than this share of a circuit's gates is not worth a second lowering.
_FRAME_SHARE = 0.02


def shortest(
    pruned: Pruned,
    method: Method,
    options: Options,
    build: Callable[[Pruned], _Built],
    gates: Callable[[_Built], tuple[float, float]],
) -> _Built:
    """What is built from the problem, unless another form of its operators takes fewer gates.

    Args:
        pruned, method, options: As for `compilation.compile_with`.
        build: Makes a program, or a sketch of one.
        gates: The two-qubit gates of its largest circuit, and of all. Neither may rise.

    Raises:
        TudError: The first form's, if none can be built.
    """
    if not (method.by_queries or method is LCU):
        return build(pruned)
    built, refusals = [], []
    # A frame pays from some degree on, and a choice by the degree would bend the count's line.
    may_drop_frame = options.merge or not method.by_queries
    for form in (pruned, *_other_forms(pruned, method, options)):
        try:
            built.append(build(form))
            if may_drop_frame and _frame_gates(form) > _FRAME_SHARE * gates(built[-1])[0]:
                with pauli_frames.switched_off():
                    built.append(build(form))
        except TudError as refusal:
            refusals.append(refusal)
    if not built:
        raise refusals[0]
    return min((found for found in built if gates(found)[1] <= gates(built[0])[1]), key=gates)


def _frame_gates(pruned: Pruned) -> int:
    """The gates that enter and leave the frame of the longest Pauli sum's LCU."""
    sums = [a for a in pruned.problem.channel.kraus if isinstance(a, Operator) and a.is_pauli_sum]
    if not sums:
        return 0
    longest = max(sums, key=lambda operator: len(operator.paulis))
    longest = longest.restricted(sorted(longest.support()) or [0])
    query = lcu_encoding.query([longest])[0] if longest.is_small else []
    return sum(isinstance(operation.gate, cirq.PauliInteractionGate) for operation in query)


def _other_forms(pruned: Pruned, method: Method, options: Options) -> Iterator[Pruned]:
    kraus = pruned.problem.channel.kraus
    forms, distances = zip(*(_as_given(value, options) for value in kraus), strict=True)
    if any(new is not old for new, old in zip(forms, kraus, strict=True)):
        # The operators are contractions, so each moves <A†OA> by at most (2δ + δ²) ‖O‖.
        error = sum(2 * distance + distance**2 for distance in distances)
        note = (
            "The operators take fewer gates as the given circuits or Pauli words than as matrices"
        )
        left_out = f", which leaves out {max(distances):.1e} of their repair" if error else ""
        yield _with(pruned, forms, error, f"{note}{left_out}.")
    has_both_algorithms = method in (tud.TUD, tud_direct.TUD_DIRECT)
    if has_both_algorithms and options.fixed_degree is None and not options.shift:
        boxes = [_on_singular_values(value, options) for value in kraus]
        if any(box is not value for box, value in zip(boxes, kraus, strict=True)):
            note = (
                "The encoded operators that are Hermitian take fewer gates by their singular "
                "values than by their eigenvalues. hermitian=True asks for the eigenvalues."
            )
            yield _with(pruned, boxes, 0.0, note)


def _with(pruned: Pruned, kraus: Sequence[Operator | Encoded], error: float, note: str) -> Pruned:
    """The problem with these operators, which move an observable of norm 1 by at most `error`."""
    problem = pruned.problem
    errors = {n: pruned.errors[n] + error * norm_bound(o) for n, o in problem.observables.items()}
    notes = (*pruned.notes, note)
    return dataclasses.replace(
        pruned, problem=problem.with_kraus(kraus), errors=errors, notes=notes
    )


def _as_given(value: Operator | Encoded, options: Options) -> tuple[Operator | Encoded, float]:
    """A matrix as its circuit, or as its terms on the given words; and a bound on the rest."""
    if not isinstance(value, Operator) or value.given_as is None:
        return value, 0.0
    if isinstance(value.given_as, cirq.FrozenCircuit):
        # The circuit lacks the operator's factor, and these settings would see that.
        if options.shift or options.refers_to_block or not value.root_mean_square:
            return value, 0.0
        query = value.given_as.all_operations()
        return assemble(query, 0, Form.CIRCUIT, value, value.root_mean_square, 0.0), 0.0
    width, weights = value.num_qubits, {}
    for word in value.given_as.paulis:
        overlaps = paulis.to_sparse({word: 1}, width).conj() * value.matrix
        weights[word] = overlaps.sum() / value.dimension
    rest = value.matrix - paulis.to_matrix(weights, width)
    # ‖M‖² is at most the largest column sum times the largest row sum.
    bound = np.sqrt(np.linalg.norm(rest, 1) * np.linalg.norm(rest, np.inf))
    return Operator(weights, width), float(bound)


def _on_singular_values(value: Operator | Encoded, options: Options) -> Operator | Encoded:
    """The value for Algorithm 1, if it is a black box with a gap that was found Hermitian."""
    if not isinstance(value, BlockEncoding) or value.source is not Form.CIRCUIT:
        return value
    if value.declared_hermitian or not value.ancillas or not value.is_hermitian:
        return value
    low, _ = options.spectrum or spectra.computed(value) or (0.0, 1.0)
    if low < tud.NEAR_SINGULAR:
        return value
    known = functools.partial(given, value.to_operator())  # So that it is not simulated again.
    return dataclasses.replace(value, may_use_eigenvalues=False, find_operator=known)
