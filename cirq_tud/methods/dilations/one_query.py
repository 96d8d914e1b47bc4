"""Each Kraus operator by one query to its block encoding: the paper's Section 3.2 and Fig. 3.

1. Prepare the state, and query the encoding (Eq. (13)).
2. If its ancillas all read 0, which has probability p = ‖Aψ‖² / alpha², A was applied and the shot
   counts. Any other shot counts as 0 (Appendix C.1).

With `amplify`, about π / (4 √p) rounds of amplitude amplification raise p (`_amplified`).
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import cirq

from cirq_tud._util import progress
from cirq_tud.circuits.gates import inverted
from cirq_tud.errors import TudError
from cirq_tud.methods import dense_process, kraus_operators, queries
from cirq_tud.methods.encodings import BlockEncoding, derived, spectra
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.problem.operators import Encoded, Operator, norm_bound
from cirq_tud.problem.problems import Problem

SETTINGS = ("spectrum", "scale", "amplify")
"""The settings that `plan` heeds."""
_MAX_ROUNDS = 50


def plan(
    problem: Problem,
    options: Options,
    encode: Callable[[Operator | Encoded], BlockEncoding],
    keeps_form: bool,
) -> Plan:
    """One branch for each operator and pure state.

    Args:
        problem: What to simulate.
        options: The user's settings.
        encode: Gives an operator's block encoding.
        keeps_form: Whether `encode` takes Pauli sums and circuits without making matrices of them.
    """
    result, preparations = Plan(), preparations_of(problem)
    operators = progress.track(kraus_operators.each(problem, keeps_form), "Kraus operators")
    for number, (label, value, system) in enumerate(operators):
        encoding = encode(value)
        if options.spectrum is not None:
            spectra.resolve(encoding, options.spectrum)
        encoding = derived.scaled(encoding, options.scale or 1.0)
        result.add_error(norm_bound(value), encoding.error)
        query, heralds = queries.query(encoding, system), queries.ancillas_of(encoding)
        # A fitted circuit is right only on ancillas in |0>, and amplification meets other states.
        process = None
        if not (keeps_form or options.amplify):
            process = dense_process.of_block(problem, encoding, query, heralds, system)
        for preparation in preparations:
            weight = preparation.weight_after(problem.channel.kraus[number])
            branch = Branch(
                label,
                query,
                encoding.alpha**2,
                heralds=heralds,
                dense=process,
                queries=encoding.calls,
                success=None if weight is None else min(1.0, weight / (encoding.alpha**2 or 1)),
            )
            branch = preparation.branch(branch)
            if options.amplify:
                branch = _amplified(branch, problem.num_qubits)
            result.branches.append(branch)
    if options.amplify:
        result.notes.append("Amplification takes each success probability from the known state.")
    return result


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
    about_success, about_start = queries.reflection(branch.heralds), queries.reflection(everything)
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
