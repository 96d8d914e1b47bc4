"""A mixture of unitaries, ρ → Σ q_i U_i ρ U_i†: the paper's Example 2, Eq. (8) and Fig. 2.

1. Prepare Σ √q_i |i> on ⌈log₂ m⌉ ancillas.
2. Apply U_i to the system if they hold i (Eq. (9)). Pauli words take a cheaper circuit.
3. Leave the ancillas unread, which traces them out (Eq. (10)).
"""

from __future__ import annotations

import cirq
import numpy as np
import scipy.linalg

from cirq_tud.circuits.gates import MultiplexerGate, Origin, PauliSelectGate, StatePreparationGate
from cirq_tud.circuits.synthesis import pauli_select
from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.problem.operators import Operator, encoding_error
from cirq_tud.problem.problems import Problem

_TOLERANCE = 1e-9


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    if not problem.is_channel:
        raise TudError("it needs a channel that is a mixture of unitaries, not a single operator")
    values, system = kraus_operators.on_support(problem.channel.kraus)
    kraus = [kraus_operators.as_operator(value) for value in values]
    ancillas = ancilla_qubits((len(kraus) - 1).bit_length())
    padding = 2 ** len(ancillas) - len(kraus)
    select: list[cirq.Operation]
    if all(len(operator.paulis) == 1 for operator in kraus):
        words = [next(iter(operator.paulis)) for operator in kraus]
        words += words[-1:] * padding
        select = [PauliSelectGate(words, pauli_select.free_phases(words)).on(*ancillas, *system)]
    else:
        kraus_operators.require_affordable(values)
        instead = "sz-nagy" if problem.channel.trace_defect else "stinespring"
        gates = [_unitary_part(operator, n, instead) for n, operator in enumerate(kraus, start=1)]
        select = [MultiplexerGate(gates + gates[-1:] * padding).on(*ancillas, *system)]
    amplitudes = np.pad([operator.norm for operator in kraus], (0, padding))
    total = float(np.linalg.norm(amplitudes))
    prepare = [StatePreparationGate(amplitudes / total).on(*ancillas)] if ancillas else []
    branch = Branch("mixture", Origin.ORACLE.mark(prepare + select), total**2, queries=1)
    result = Plan([preparation.branch(branch) for preparation in preparations_of(problem)])
    result.add_error(1, sum(map(encoding_error, values)))
    return result


def _unitary_part(operator: Operator, number: int, instead: str) -> np.ndarray:
    if np.ptp(operator.singular_values) > _TOLERANCE:
        raise TudError(
            f"it needs a mixture of unitaries, and Kraus operator {number} is no multiple of one. "
            f"Use {instead!r}"
        )
    return scipy.linalg.polar(operator.matrix)[0]


ENSEMBLE = Method(name="ensemble", plan=_plan, whole_channel=True)
