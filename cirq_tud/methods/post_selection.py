"""`sz-nagy` and `lcu`: one block encoding a Kraus operator, kept when its ancillas read 0."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import cirq

from cirq_tud.encodings import BlockEncoding, derived
from cirq_tud.errors import TudError
from cirq_tud.gates import inverted
from cirq_tud.methods import branches, qsvt, spectra
from cirq_tud.methods.branches import Branch, Implementation, Preparation
from cirq_tud.methods.options import Options
from cirq_tud.model.operators import Encoded, Operator, encoding_error, norm_bound
from cirq_tud.model.problems import Problem

_MAX_ROUNDS = 50


def implement(
    problem: Problem, method: str, options: Options, preparations: Sequence[Preparation]
) -> Implementation:
    supports = [branches.on_support([value]) for value in problem.channel.kraus]
    branches.require_affordable([value for (value,), _ in supports], matrices_only=method == "lcu")
    result = Implementation()
    if method == "lcu" and not all(isinstance(value, Operator) for value in problem.channel.kraus):
        result.notes.append("The block encodings that were given are run as they are.")
    for number, ((value,), system) in enumerate(supports):
        encoding = _encode(value, method, options)
        result.add_error(norm_bound(value), encoding.error)
        for preparation in preparations:
            kept = preparation.kept_by(problem.channel.kraus[number])
            branch = Branch(
                f"A{number}" if problem.is_channel else "A",
                qsvt.query(encoding, system),
                encoding.alpha**2,
                heralds=qsvt.ancillas_of(encoding),
                queries=encoding.calls,
                success=None if kept is None else min(1.0, kept / (encoding.alpha**2 or 1)),
            )
            branch = preparation.branch(branch)
            result.branches.append(
                _amplified(branch, problem.num_qubits) if options.amplify else branch
            )
    if options.amplify:
        result.notes.append("Amplification takes each success probability from the known state.")
    return result


def _encode(value: Operator | Encoded, method: str, options: Options) -> BlockEncoding:
    if method == "sz-nagy":
        operator, error = branches.as_operator(value), encoding_error(value)
        if options.refers_to_block:
            encoding = BlockEncoding.from_matrix(operator, error=error)
        else:
            encoding = derived.tightest_dilation(operator, error)
    elif isinstance(value, Operator):
        encoding = BlockEncoding.from_paulis(value)
    else:
        encoding = branches.as_encoding(value)
    if options.spectrum is not None:
        spectra.resolve(encoding, options.spectrum)
    return derived.scaled(encoding, options.scale or 1.0)


def _amplified(branch: Branch, width: int) -> Branch:
    """Amplitude amplification, which reflects about the initial state and so prepares it again."""
    if branch.success is None:
        raise TudError(
            "amplitude amplification needs the success probability, and the system is too large "
            "to compute it. Leave amplify out"
        )
    angle = math.asin(math.sqrt(branch.success))
    rounds = min(_MAX_ROUNDS, int(math.pi / (4 * angle) - 1e-9)) if branch.success > 1e-12 else 0
    if not rounds:
        return branch
    everything = (*branch.heralds, *cirq.LineQubit.range(width))
    about_success, about_start = qsvt.reflection(branch.heralds), qsvt.reflection(everything)
    one_round = [*about_success, *inverted(branch.operations), *about_start, *branch.operations]
    boosted = math.sin((2 * rounds + 1) * angle) ** 2
    return dataclasses.replace(
        branch,
        operations=branch.operations + rounds * one_round,
        weight=branch.weight * branch.success / boosted,
        queries=(2 * rounds + 1) * branch.queries,
        state_calls=2 * rounds + 1,
        success=boosted,
    )
