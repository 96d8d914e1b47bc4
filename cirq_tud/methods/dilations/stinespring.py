"""The Stinespring dilation of a whole channel: the paper's Theorem 1 and Fig. 1.

1. Stack the Kraus operators into the isometry Σ |k> ⊗ A_k (Eqs. (6) and (7)).
2. Apply it, and leave the ancillas unread, which traces them out (Eq. (5)).

The paper completes the isometry to a unitary. We synthesise only its own columns, and first
replace the operators by linearly independent ones if that saves an ancilla (`_fewest`).
"""

from __future__ import annotations

import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.gates import IsometryGate, Origin
from cirq_tud.circuits.synthesis import unitaries
from cirq_tud.errors import TudError
from cirq_tud.hardware import Profile
from cirq_tud.methods import dense_process, kraus_operators
from cirq_tud.methods.encodings.block_encoding import ancilla_qubits
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.problem import pruning
from cirq_tud.problem.operators import encoding_error
from cirq_tud.problem.problems import Problem


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    if not problem.is_channel:
        raise TudError("it dilates a whole channel; for a single operator use 'sz-nagy'")
    if problem.channel.trace_defect:
        raise TudError(
            "an isometry needs Σ A†A = I, and first_order operators are not repaired to that. "
            "Use 'sz-nagy' or 'lcu'"
        )
    values, system = kraus_operators.on_support(problem.channel.kraus)
    kraus_operators.require_affordable(values)
    given = np.array([kraus_operators.as_operator(value).matrix for value in values])
    kraus = _fewest(given)
    count = (len(kraus) - 1).bit_length()
    padded = np.pad(kraus, ((0, 2**count - len(kraus)), (0, 0), (0, 0)))
    # Dropped operators and inexact encodings leave the columns a little off orthonormal.
    left, lengths, right = canonical.svd(np.concatenate(padded))
    isometry, qubits = left @ right, [*ancilla_qubits(count), *system]
    unitaries.check_size((count + 1) // 2 + len(system))
    operations = Origin.ORACLE.mark([IsometryGate(isometry).on(*qubits)])
    process = dense_process.of_isometry(problem, isometry, operations, system)
    branch = Branch("channel", operations, 1.0, queries=1, dense=process)
    result = Plan([preparation.branch(branch) for preparation in preparations_of(problem)])
    result.add_error(1, np.abs(lengths - 1).max() + sum(map(encoding_error, values)))
    return result


def _fewest(kraus: np.ndarray) -> np.ndarray:
    """The same channel from linearly independent operators, if that saves an ancilla."""
    fewest = dense_process.independent(kraus)
    return kraus if (len(fewest) - 1).bit_length() == (len(kraus) - 1).bit_length() else fewest


STINESPRING = Method(
    name="stinespring",
    plan=_plan,
    uses=("approximate",),
    whole_channel=True,
    prune=pruning.with_fewer_ancillas,
)
