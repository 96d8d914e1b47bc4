"""A linear combination of unitaries for each Kraus operator: the paper's Lemma 1 and Fig. 5.

1. Write A = Σ c_i P_i in Pauli words (Eq. (16)), and encode A / Σ |c_i| as B† · SELECT · B, where
   B prepares the weights (`encode_paulis`). Eq. (17) prints B and B† the other way round.
2. Query the encoding once, and keep the shots whose ancillas read 0 (`one_query.plan`).

An operator that was given as a block encoding is queried as it is.
"""

from __future__ import annotations

from cirq_tud.hardware import Profile
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.dilations import one_query
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.encodings.block_encoding import encode_paulis
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Plan
from cirq_tud.problem.operators import Encoded, Operator
from cirq_tud.problem.problems import Problem


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    plan = one_query.plan(problem, options, _encode, keeps_form=True)
    if not all(isinstance(value, Operator) for value in problem.channel.kraus):
        plan.notes.insert(0, "The block encodings that were given are run as they are.")
    return plan


def _encode(value: Operator | Encoded) -> BlockEncoding:
    if isinstance(value, Operator):
        return encode_paulis(value)
    return kraus_operators.as_encoding(value)


LCU = Method(name="lcu", plan=_plan, uses=one_query.SETTINGS)
