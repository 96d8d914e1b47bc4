"""One linear combination of Pauli words for each Kraus operator, kept when its ancillas read 0."""

from __future__ import annotations

from cirq_tud.encodings import BlockEncoding
from cirq_tud.encodings.block_encoding import encode_paulis
from cirq_tud.hardware import Profile
from cirq_tud.model.operators import Encoded, Operator
from cirq_tud.model.problems import Problem
from cirq_tud.planning import operators, post_selection
from cirq_tud.planning.method import Method
from cirq_tud.planning.options import Options
from cirq_tud.planning.plan import Plan


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    plan = post_selection.plan(problem, options, _encode, keeps_form=True)
    if not all(isinstance(value, Operator) for value in problem.channel.kraus):
        plan.notes.insert(0, "The block encodings that were given are run as they are.")
    return plan


def _encode(value: Operator | Encoded) -> BlockEncoding:
    return encode_paulis(value) if isinstance(value, Operator) else operators.as_encoding(value)


LCU = Method(name="lcu", plan=_plan, uses=post_selection.SETTINGS)
