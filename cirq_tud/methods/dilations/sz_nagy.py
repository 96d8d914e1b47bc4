"""A Sz.-Nagy dilation for each Kraus operator: the paper's Theorem 2 and Fig. 4.

1. Dilate the matrix A to a unitary with one ancilla (Eq. (14), `encode_matrix`).
2. Query it once, and keep the shots whose ancilla reads 0 (Eq. (15), `one_query.plan`).

The paper dilates A itself. We dilate A / ‖A‖, which succeeds more often, unless a setting such as
`scale` refers to the block.
"""

from __future__ import annotations

from cirq_tud.hardware import Profile
from cirq_tud.methods import kraus_operators
from cirq_tud.methods.dilations import one_query
from cirq_tud.methods.encodings import BlockEncoding, derived
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Plan
from cirq_tud.problem import pruning
from cirq_tud.problem.operators import Encoded, Operator, encoding_error
from cirq_tud.problem.problems import Problem


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    def encode(value: Operator | Encoded) -> BlockEncoding:
        operator, error = kraus_operators.as_operator(value), encoding_error(value)
        if options.refers_to_block:
            return kraus_operators.unscaled_dilation(operator, error)
        return derived.tightest_dilation(operator, error)

    return one_query.plan(problem, options, encode, keeps_form=False)


SZ_NAGY = Method(
    name="sz-nagy",
    plan=_plan,
    uses=(*one_query.SETTINGS, "approximate"),
    prune=pruning.with_fewest_operators,
)
