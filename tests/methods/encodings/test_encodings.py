import cirq
import numpy as np
import pytest
from hypothesis import given, settings

import cirq_tud as tud
from cirq_tud.methods.decompositions import fud
from cirq_tud.methods.encodings import derived
from tests.helpers import block_of, line, pauli_matrix, random_operator, random_paulis, rngs


def encoded(encoding):
    return encoding.alpha * block_of(encoding.circuit, encoding.ancillas, encoding.system)


def black_box(rng):
    ancilla, *system = cirq.NamedQubit("arm"), cirq.GridQubit(1, 0), cirq.GridQubit(0, 0)
    circuit = cirq.testing.random_circuit(
        [ancilla, *system], 6, 1, random_state=int(rng.integers(1000))
    )
    circuit.append([cirq.ry(0.7).on(ancilla), cirq.global_phase_operation(np.exp(0.4j))])
    encoding = tud.BlockEncoding.from_circuit(circuit, system=system, ancillas=[ancilla], alpha=2)
    return encoding, 2 * block_of(circuit, [ancilla], system)


def of_each_kind(rng):
    terms, matrix = random_paulis(2, int(rng.integers(1, 7)), rng), random_operator(4, rng)
    yield tud.BlockEncoding.from_paulis(terms), pauli_matrix(terms)
    yield tud.BlockEncoding.from_matrix(matrix), matrix
    yield black_box(rng)


@settings(max_examples=60)
@given(rngs)
def test_lcu_of_any_number_of_terms(rng):
    terms = random_paulis(
        int(rng.integers(1, 4)), int(rng.integers(1, 14)), rng, real=rng.random() < 0.4
    )
    encoding = tud.BlockEncoding.from_paulis(terms)
    assert encoding.alpha == pytest.approx(sum(map(abs, terms.values())))
    assert len(encoding.ancillas) == (len(terms) - 1).bit_length()
    assert np.allclose(encoded(encoding), pauli_matrix(terms), atol=1e-10)


def test_a_matrix_is_padded_with_zeros():
    matrix = random_operator(3, np.random.default_rng(0))
    assert np.allclose(encoded(tud.BlockEncoding.from_matrix(matrix)), np.pad(matrix, (0, 1)))


@given(rngs)
def test_hermitian_parts_alone_and_jointly(rng):
    for encoding, matrix in of_each_kind(rng):
        found, either = fud.hermitian_parts(encoding, tight=rng.random() < 0.5)
        parts = [encoded(part) for part in found.values()]
        assert all(np.allclose(part, part.conj().T) for part in parts)
        assert np.allclose(sum(f * part for f, part in zip(found, parts, strict=True)), matrix)
        joint = encoded(either) / either.alpha
        assert np.allclose(joint[:4, :4], parts[0] / found[1].alpha)
        assert np.allclose(joint[4:, 4:], parts[1] / found[1j].alpha)


@given(rngs)
def test_shift_and_scale(rng):
    shift = rng.normal()
    for encoding, matrix in of_each_kind(rng):
        assert np.allclose(encoded(derived.shifted(encoding, shift)), matrix - shift * np.eye(4))
        scaled = derived.scaled(encoding, 1.5)
        assert scaled.alpha == pytest.approx(1.5 * encoding.alpha)
        assert np.allclose(encoded(scaled), matrix)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (
            lambda: tud.BlockEncoding.from_matrix([[1, 1], [0, 1]]),
            "not a contraction.*pass an alpha",
        ),
        (lambda: tud.BlockEncoding.from_paulis({}), "1 to 16384 terms"),
        (lambda: tud.BlockEncoding.from_paulis({"XQ": 1}), "not a Pauli word"),
        (
            lambda: tud.BlockEncoding.from_circuit(cirq.Circuit(cirq.CZ(*line(2))), system=line(1)),
            "list them",
        ),
        (
            lambda: tud.BlockEncoding.from_circuit(
                cirq.Circuit(), system=line(1), ancillas=line(1)
            ),
            "twice",
        ),
        (
            lambda: tud.BlockEncoding.from_circuit(
                cirq.Circuit(cirq.measure(*line(1))), system=line(1)
            ),
            "not a unitary",
        ),
        (
            lambda: tud.BlockEncoding.from_circuit(
                cirq.Circuit(cirq.T(*line(1))), system=line(1), hermitian=True
            ),
            "not Hermitian",
        ),
    ],
)
def test_refuses_with_the_cause(build, cause):
    with pytest.raises(tud.TudError, match=cause):
        build()
