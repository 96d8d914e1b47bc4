"""One linear combination of Pauli words for each Kraus operator, kept when its ancillas read 0."""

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
    return (
        encode_paulis(value) if isinstance(value, Operator) else kraus_operators.as_encoding(value)
    )


LCU = Method(name="lcu", plan=_plan, uses=one_query.SETTINGS)
