"""The constructions and the search that shorten `tud`, `fud` and `tud-direct`."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.circuits.synthesis import matrix_ops, search
from cirq_tud.compiler.lowering import peephole_search, rebasing
from cirq_tud.compiler.lowering.fusion import FusedGate
from cirq_tud.hardware.native_gates import NATIVE_GATES
from tests.helpers import ROOT, random_unitary


@pytest.mark.parametrize(
    "profile, most", [("willow_pink", 14), ("weber", 22), ("weber_sqrt_iswap", 22)]
)
def test_damping_is_short_and_keeps_its_values(profile, most):
    problem = tud.load_problem(ROOT / "examples/gad.toml")
    program = tud.compile(problem, "tud", profile, epsilon=0.05)
    assert program.resources.two_qubit_gates <= most
    assert (program.resources.queries, program.resources.qubits) == (3, 4)
    assert program.resources.capped == (profile != "willow_pink")
    assert any("not a cost per query" in n for n in program.notes) == (profile != "willow_pink")
    result = program.run(1000, seed=0, noiseless=True)
    # The values of the circuit with a sign qubit, which no search had touched.
    assert [result[n].ideal for n in "XZ"] == pytest.approx([0.83586123, 0.2222196], abs=1e-7)


@pytest.mark.parametrize("gate", ["syc", "sqrt_iswap"])
@pytest.mark.parametrize("ancillas, checks", [((0, 2), ()), ((), (0, 2)), ((1, 2), (1,))])
def test_the_peephole_search_keeps_what_matters(gate, ancillas, checks):
    rng, native = np.random.default_rng(0), NATIVE_GATES[gate]
    circuit = [FusedGate((n % 2, n % 2 + 1), random_unitary(4, rng)) for n in range(4)]

    def searched():
        search._run.cache_clear()
        return peephole_search.shorten(circuit, native, ancillas, checks, 0.15)

    def unitary(gates):
        return matrix_ops.to_matrix(
            (matrix_ops.MatrixOp(b.wires, b.matrix) for b in gates), range(3)
        )

    def count(gates):
        return rebasing.count_gates([b.matrix for b in gates if len(b.wires) == 2], native).sum()

    shorter, saved = searched()
    assert saved == count(circuit) - count(shorter) > 0
    np.testing.assert_array_equal(unitary(shorter), unitary(searched()[0]))
    # With both, it is still right for every output, or else the checks would be all that is left.
    zero = [k for k in range(8) if not any(k >> (2 - qubit) & 1 for qubit in ancillas or checks)]
    found, wanted = (u[:, zero] if ancillas else u[zero] for u in map(unitary, (shorter, circuit)))
    cirq.testing.assert_allclose_up_to_global_phase(found, wanted, atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_the_peephole_search_frees_a_qubit_only_at_its_own_end(seed):
    rng = np.random.default_rng(seed)
    firsts = [0, 1, 0, 1, 2, 1, 2, 3, 2, 1, 0, 1, 0] if seed == 0 else rng.integers(4, size=14)
    circuit = [FusedGate((int(n), int(n) + 1), random_unitary(4, rng)) for n in firsts]
    shorter, _ = peephole_search.shorten(circuit, NATIVE_GATES["syc"], (1, 2), (0, 1), 0.2)
    found, wanted = (
        matrix_ops.to_matrix(
            (matrix_ops.MatrixOp(b.wires, b.matrix) for b in gates), range(5)
        ).reshape(4, 8, 2, 4, 4)[0, :, :, 0]
        for gates in (shorter, circuit)
    )
    cirq.testing.assert_allclose_up_to_global_phase(found, wanted, atol=1e-9)


def test_the_peephole_search_keeps_a_check_whole_while_later_gates_touch_it():
    rng = np.random.default_rng(0)
    circuit = [FusedGate((n, n + 1), random_unitary(4, rng)) for n in (0, 1, 0, 1, 2, 1, 0)]
    shorter, _ = peephole_search.shorten(circuit, NATIVE_GATES["syc"], (), (0, 1), 0.2)
    found, wanted = (
        matrix_ops.to_matrix((matrix_ops.MatrixOp(b.wires, b.matrix) for b in gates), range(4))[:4]
        for gates in (shorter, circuit)
    )
    cirq.testing.assert_allclose_up_to_global_phase(found, wanted, atol=1e-9)
