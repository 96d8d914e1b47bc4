"""One Sz.-Nagy dilation for each Kraus operator, kept when its ancilla reads 0."""

from __future__ import annotations

from cirq_tud.encodings import BlockEncoding, derived
from cirq_tud.encodings.block_encoding import encode_matrix
from cirq_tud.hardware import Profile
from cirq_tud.model.operators import Encoded, Operator, encoding_error
from cirq_tud.model.problems import Problem
from cirq_tud.planning import operators, post_selection
from cirq_tud.planning.method import Method
from cirq_tud.planning.options import Options
from cirq_tud.planning.plan import Plan


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    def encode(value: Operator | Encoded) -> BlockEncoding:
        operator, error = operators.as_operator(value), encoding_error(value)
        if options.refers_to_block:
            return encode_matrix(operator, error=error)
        return derived.tightest_dilation(operator, error)

    return post_selection.plan(problem, options, encode, keeps_form=False)


SZ_NAGY = Method(name="sz-nagy", plan=_plan, uses=(*post_selection.SETTINGS, "approximate"))
