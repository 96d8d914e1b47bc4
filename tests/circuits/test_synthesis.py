import cirq
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given

from cirq_tud.circuits.gates import operations_of
from cirq_tud.circuits.synthesis import (
    fitting,
    pauli_select,
    projector_phase_circuits,
    search,
    state_preparation,
    strategies,
    unitaries,
)
from cirq_tud.compiler.lowering import rebasing
from cirq_tud.hardware.native_gates import NATIVE_GATES
from tests.helpers import line, pauli_matrix, random_kraus, random_unitary, rngs


def matrix_of(ops, width):
    return cirq.Circuit(operations_of(ops, line(width))).unitary(qubit_order=line(width))


def cz_count(ops):
    return rebasing.count_gates(
        [op.matrix for op in ops if len(op.wires) == 2], NATIVE_GATES["cz"]
    ).sum()


def awkward_unitaries(width):
    rng, size = np.random.default_rng(width), 2**width
    faint = scipy.linalg.expm(1e-6j * pauli_matrix({"XYZX"[:width]: 1, "ZZXI"[:width]: 1e-6}))
    return [
        random_unitary(size, rng),
        cirq.unitary(cirq.qft(*line(width))),
        np.eye(size)[rng.permutation(size)],
        np.eye(size) - 2 / size,
        np.diag(np.exp(1j * rng.normal(size=size))),
        np.kron(random_unitary(size // 2, rng), random_unitary(2, rng)),
        scipy.linalg.block_diag(np.eye(size - 2), random_unitary(2, rng)),
        faint,
    ]


@pytest.mark.parametrize(("width", "most"), [(3, 20), (4, 100)])
def test_unitaries_with_degenerate_spectra(width, most):
    for number, matrix in enumerate(awkward_unitaries(width)):
        ops = unitaries.unitary(matrix, range(width))
        assert np.abs(matrix_of(ops, width) - matrix).max() < 1e-9
        assert cz_count(ops) <= most or number == 7


@pytest.mark.parametrize(("zeroed", "inputs"), [(1, 2), (2, 1), (2, 2), (1, 3)])
def test_isometries(zeroed, inputs):
    width = zeroed + inputs
    for matrix in awkward_unitaries(width):
        columns = matrix[:, : 2**inputs]
        ops = unitaries.isometry(columns, range(zeroed), range(zeroed, width))
        assert np.abs(matrix_of(ops, width)[:, : 2**inputs] - columns).max() < 1e-9


@pytest.mark.parametrize(("width", "most"), [(1, 0), (2, 1), (3, 3), (4, 10), (5, 25)])
def test_states(width, most):
    rng = np.random.default_rng(width)
    dense = random_unitary(2**width, rng)[0]
    for amplitudes in (dense, dense * (np.arange(2**width) % 3 == 0), np.eye(2**width)[-1]):
        amplitudes = amplitudes / np.linalg.norm(amplitudes)
        ops = state_preparation.prepare(amplitudes, range(width))
        assert np.allclose(matrix_of(ops, width)[:, 0], amplitudes, atol=1e-10)
        assert cz_count(ops) <= most


@pytest.mark.parametrize("angles", [[0.3], [0.3, -0.3], [0, 0, 0.3, -0.3], [0.1, 0.7]])
@pytest.mark.parametrize("controls", [1, 2, 3, 5])
def test_every_construction_of_a_projector_phase(angles, controls):
    width = len(angles).bit_length() - 1 + controls
    wires = list(range(width + 2))
    expected = np.exp(1j * np.outer(angles, [1] + [-1] * (2**controls - 1))).ravel()
    state = np.random.default_rng(0).normal(size=2**width) + 0j
    state /= np.linalg.norm(state)
    for ops in projector_phase_circuits.constructions(
        np.array(angles), wires[: width - controls], wires[width - controls : width], wires[width:]
    ):
        circuit = cirq.Circuit(operations_of(ops, line(width + 2)))
        actual = circuit.final_state_vector(
            initial_state=np.kron(state, [1, 0, 0, 0]),
            qubit_order=line(width + 2),
            dtype=np.complex128,
        )
        assert np.allclose(actual[::4], expected * state, atol=1e-10)


@given(rngs)
def test_select_by_rotations(rng):
    bits, width = int(rng.integers(0, 5)), int(rng.integers(1, 3))
    words = ["".join(rng.choice(list("IXYZ"), width)) for _ in range(2**bits)]
    phases = rng.normal(size=2**bits)
    expected = scipy.linalg.block_diag(
        *(pauli_matrix({w: np.exp(1j * p)}) for w, p in zip(words, phases, strict=True))
    )
    ops = pauli_select.cheapest_select(words, phases, range(bits + width))
    assert np.allclose(matrix_of(ops, bits + width), expected, atol=1e-10)


def test_select_by_unary_iteration_wins_on_sparse_terms():
    words = ["I" * k + "XYZ"[k % 3] + "I" * (7 - k) for k in range(8)]
    phases = np.arange(8) / 3
    ops = pauli_select.cheapest_select(words, phases, range(11), spare=[11, 12])
    assert any(12 in op.wires for op in ops)
    state = cirq.testing.random_superposition(2**11, random_state=0)
    expected = [
        pauli_matrix({w: np.exp(1j * p)}) @ part
        for w, p, part in zip(words, phases, state.reshape(8, -1), strict=True)
    ]
    circuit = cirq.Circuit(operations_of(ops, line(13)))
    actual = circuit.final_state_vector(
        initial_state=np.kron(state, [1, 0, 0, 0]), qubit_order=line(13), dtype=np.complex128
    )
    assert np.allclose(actual[::4], np.ravel(expected), atol=1e-7)


@pytest.mark.parametrize(
    ("kraus", "most"),
    [
        (cirq.kraus(cirq.generalized_amplitude_damp(0.982, 0.3)), 3),
        (random_kraus(2, 4, np.random.default_rng(1)), 6),
    ],
)
def test_fitted_dilations(kraus, most):
    goal = fitting.ChannelGoal(np.array(kraus), width=3)
    ops = search.Search(cirq.unitary(cirq.CZ), 1).find(goal, strategies.Quick(14)).ops()
    actual = matrix_of(ops, 3)[:, :2].reshape(4, 2, 2)
    assert np.allclose(cirq.kraus_to_choi(list(actual)), cirq.kraus_to_choi(kraus), atol=1e-8)
    assert cz_count(ops) <= most
