"""Synthesis at the widths that the manual allows, on the spectra where routines break."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, strategies

import cirq_tud as tud
from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis import matrix_ops, state_preparation, two_qubit, unitaries
from cirq_tud.compiler.lowering import rebasing
from cirq_tud.hardware.native_gates import NATIVE_GATES
from tests.helpers import assert_ideal, line, random_hermitian, random_unitary, rngs


def with_spectrum(values, rng):
    basis = random_unitary(len(values), rng)
    return basis * values @ basis.conj().T


KINDS = {
    "random": random_unitary,
    "permutation": lambda size, rng: np.eye(size)[rng.permutation(size)] + 0j,
    "reflection": lambda size, rng: with_spectrum(np.where(np.arange(size) < 2, -1, 1), rng),
    "controlled": lambda size, rng: scipy.linalg.block_diag(
        np.eye(size // 2), random_unitary(size // 2, rng)
    ),
    "fourier": lambda size, rng: scipy.linalg.dft(size, scale="sqrtn"),
    "near identity": lambda size, rng: scipy.linalg.expm(
        1j * 10.0 ** -rng.integers(4, 14) * random_hermitian(size, rng)
    ),
    "near degenerate": lambda size, rng: with_spectrum(
        np.exp(1j * (np.arange(size) % 2 * np.pi + 10.0 ** -rng.integers(6, 15, size))), rng
    ),
}
kinds = strategies.sampled_from(list(KINDS))


def acted(found, vectors, width):
    tensor = vectors.reshape((2,) * width + (-1,))
    return matrix_ops.apply(found, tensor, range(width)).reshape(vectors.shape)


def jiggled(matrix, rng):
    return matrix + 2e-16 * (rng.normal(size=matrix.shape) + 1j * rng.normal(size=matrix.shape))


def assert_same_gates(first, second):
    assert [op.wires for op in first] == [op.wires for op in second]
    for a, b in zip(first, second, strict=True):
        assert abs(np.vdot(a.matrix, b.matrix)) / len(a.matrix) > 1 - 1e-9


@given(kinds, strategies.integers(3, 5), rngs)
def test_unitaries(kind, width, rng):
    matrix = KINDS[kind](2**width, rng)
    found = unitaries.unitary(matrix, range(width))
    assert np.abs(matrix_ops.to_matrix(found, range(width)) - matrix).max() < 1e-8


@pytest.mark.parametrize(("kind", "width"), [("near degenerate", 7), ("reflection", 8)])
def test_the_widest_unitaries(kind, width):
    rng = np.random.default_rng(width)
    matrix, vector = KINDS[kind](2**width, rng), random_unitary(2**width, rng)[:, :1]
    found = unitaries.unitary(matrix, range(width))
    assert np.linalg.norm(acted(found, vector, width) - matrix @ vector) < 1e-8


@given(kinds, strategies.integers(1, 4), strategies.integers(1, 3), rngs)
def test_isometries(kind, zeroed, inputs, rng):
    width = zeroed + inputs
    columns = KINDS[kind](2**width, rng)[:, : 2**inputs]
    found = unitaries.isometry(columns, range(zeroed), range(zeroed, width))
    assert np.abs(acted(found, np.eye(*columns.shape), width) - columns).max() < 1e-8


@pytest.mark.parametrize("width", [7, 10, 12])
@pytest.mark.parametrize("kind", ["positive", "sparse", "decades"])
def test_wide_states(kind, width):
    rng = np.random.default_rng(width)
    vector = rng.random(2**width) + 0j
    if kind != "positive":
        scales = (
            rng.random(2**width) < 0.1
            if kind == "sparse"
            else 10.0 ** -rng.integers(0, 18, 2**width)
        )
        vector *= scales * np.exp(2j * np.pi * rng.random(2**width))
    vector /= np.linalg.norm(vector)
    found = state_preparation.prepare(vector, range(width))
    assert np.linalg.norm(acted(found, np.eye(2**width, 1), width)[:, 0] - vector) < 1e-9


def test_a_hundred_pauli_terms():
    words = ["".join(word) for word in itertools.product("IXYZ", repeat=4)][:100]
    weights = np.random.default_rng(0).random(100)
    problem = tud.Problem(dict(zip(words, weights / weights.sum(), strict=True)), "0000", ["IIII"])
    result = assert_ideal(tud.compile(problem, "lcu"), problem.exact_values(), 1e-7)
    assert result["IIII"].ideal == pytest.approx(0.029495, abs=1e-6)


@pytest.mark.parametrize("kind", ["random", "permutation", "reflection", "controlled", "fourier"])
def test_rounding_does_not_decide_the_gates(kind):
    rng = np.random.default_rng(1)
    matrix = KINDS[kind](16, rng)
    other = jiggled(matrix, rng)
    assert_same_gates(*(unitaries.unitary(m, range(4)) for m in (matrix, other)))
    assert_same_gates(*(unitaries.isometry(m[:, :4], [0, 1], [2, 3]) for m in (matrix, other)))
    assert_same_gates(*(state_preparation.prepare(m[:, 1], range(4)) for m in (matrix, other)))


@pytest.mark.parametrize("gate", NATIVE_GATES.values(), ids=NATIVE_GATES)
def test_rounding_does_not_decide_the_rebasing(gate):
    points = np.array(list(itertools.product([0, 1, 2, 3, 6, 1.7, -1.7], repeat=3))) * np.pi / 24
    fused = two_qubit.interaction(points)
    counts, layers = rebasing.rebase(fused, gate)
    same_counts, others = rebasing.rebase(jiggled(fused, np.random.default_rng(0)), gate)
    assert (counts == same_counts).all()
    assert np.abs(np.einsum("...ij,...ij", layers.conj(), others)).min() > 2 - 1e-9


@given(rngs)
def test_a_repeated_value_gets_a_basis_of_its_own(rng):
    matrix = with_spectrum([0, 0, 0, 0.5, 0.5, 1], rng)
    other = jiggled(matrix, rng)
    values, vectors = canonical.eigh(matrix)
    np.testing.assert_allclose(vectors * values @ vectors.conj().T, matrix, atol=1e-12)
    np.testing.assert_allclose(canonical.eigh(other)[1], vectors, atol=1e-9)
    for mine, theirs in zip(canonical.svd(matrix), canonical.svd(other), strict=True):
        np.testing.assert_allclose(mine, theirs, atol=1e-9)


def test_lowering_says_when_the_peephole_caps_a_count():
    def lowered(width, depth):
        qubits = line(width)
        layer = [cirq.CNOT(a, b) for a, b in itertools.pairwise(qubits)]
        rotations = [
            [cirq.rx(n + q.x).on(q) for q in qubits] + [cirq.T.on_each(qubits)]
            for n in range(depth)
        ]
        return tud.lower(cirq.Circuit([layer, rotation] for rotation in rotations)).cost

    assert (lowered(3, 12).capped, lowered(3, 12).saved_by_peephole) == (True, 24 - 14)
    assert lowered(2, 12).capped
    assert not lowered(3, 3).capped and not lowered(5, 8).capped
