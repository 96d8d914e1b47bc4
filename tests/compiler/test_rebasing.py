import itertools

import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

from cirq_tud.compiler.lowering import rebasing
from cirq_tud.hardware.native_gates import NATIVE_GATES
from tests.helpers import pauli_matrix

WALLS = [
    0,
    1e-12,
    3e-9,
    1e-5,
    np.pi / 24,
    np.pi / 8,
    5 * np.pi / 24,
    np.pi / 4 - 1e-8,
    np.pi / 4,
    -0.3,
]


@pytest.mark.parametrize("gate", NATIVE_GATES)
def test_blocks_are_rebuilt_on_and_near_every_wall_of_the_weyl_chamber(gate):
    rng = np.random.default_rng(0)
    points = [*itertools.combinations_with_replacement(WALLS, 3), *rng.uniform(-0.8, 0.8, (200, 3))]
    axes = [pauli_matrix({word: 1j}) for word in ("XX", "YY", "ZZ")]
    local = scipy.stats.unitary_group.rvs(2, 4, random_state=rng)
    blocks = [
        np.kron(*local[:2]) @ scipy.linalg.expm(np.tensordot(p, axes, 1)) @ np.kron(*local[2:])
        for p in points
    ]
    for block, count, layers in zip(
        blocks, *rebasing.rebase(np.array(blocks), NATIVE_GATES[gate]), strict=True
    ):
        product = np.kron(*layers[0])
        for layer in layers[1 : count + 1]:
            product = np.kron(*layer) @ cirq.unitary(NATIVE_GATES[gate].gate) @ product
        cirq.testing.assert_allclose_up_to_global_phase(product, block, atol=1e-7)


@pytest.mark.parametrize(
    ("gate", "counts"),
    [
        (cirq.IdentityGate(2), (0, 0, 0)),
        (cirq.CNOT, (1, 2, 2)),
        (cirq.CZ**0.3, (2, 2, 2)),
        (cirq.ISWAP, (2, 3, 2)),
        (cirq.SWAP, (3, 3, 3)),
        (NATIVE_GATES["syc"].gate, (3, 1, 3)),
        (cirq.SQRT_ISWAP_INV, (2, 2, 1)),
    ],
)
def test_counts_of_known_gates(gate, counts):
    assert (
        tuple(
            rebasing.count_gates([cirq.unitary(gate)], native)[0]
            for native in NATIVE_GATES.values()
        )
        == counts
    )


def test_generic_blocks():
    blocks = scipy.stats.unitary_group.rvs(4, 1000, random_state=0)
    assert np.mean(rebasing.count_gates(blocks, NATIVE_GATES["syc"]) == 3) > 0.99
    by_cirq = [
        cirq.two_qubit_matrix_to_sqrt_iswap_operations(*cirq.LineQubit.range(2), b)
        for b in blocks[:40]
    ]
    expected = [sum(len(op.qubits) == 2 for op in operations) for operations in by_cirq]
    assert rebasing.count_gates(blocks[:40], NATIVE_GATES["sqrt_iswap"]).tolist() == expected
