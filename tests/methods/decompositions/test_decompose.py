import cirq
import numpy as np
import pytest
from hypothesis import given, settings

import cirq_tud as tud
from tests.helpers import (
    ONE_OF_EACH_GATE,
    PUBLISHED,
    QSVT_METHODS,
    assert_lowers,
    block_of,
    distance,
    line,
    pauli_matrix,
    random_hermitian,
    random_operator,
    random_paulis,
    random_unitary,
    rngs,
    svd_unitaries,
)

ALL = [*QSVT_METHODS, "fud-sz-nagy", "svd"]
from_matrix, from_paulis = tud.BlockEncoding.from_matrix, tud.BlockEncoding.from_paulis


def term_block(term):
    """The block, by Cirq's simulation of only the columns in which the ancillas are |0…0>."""
    qubits, size = [*term.ancillas, *term.system], 2 ** len(term.system)
    columns = np.eye(2 ** len(qubits), size, dtype=complex).reshape(*[2] * len(qubits), size)
    args = cirq.ApplyUnitaryArgs(columns, np.empty_like(columns), range(len(qubits)))
    result = cirq.apply_unitaries(term.circuit.all_operations(), qubits, args)
    return result.reshape(-1, size)[:size]


def recombined(decomposition, blocks=None):
    blocks = blocks or map(term_block, decomposition.terms)
    return sum(t.coefficient * block for t, block in zip(decomposition.terms, blocks, strict=True))


def assert_pair(terms, part, epsilon, hermitian):
    """Returns the two blocks: the unitaries of part / (2 |coefficient|), global phase included."""
    wanted = svd_unitaries(part / (2 * abs(terms[0].coefficient)), hermitian)
    blocks = [term_block(term) for term in terms]
    for block, unitary in zip(blocks, wanted, strict=True):
        assert distance(block, unitary) <= epsilon
    return blocks


def assert_one_lowers(decomposition, rng):
    term = decomposition.terms[rng.integers(len(decomposition.terms))]
    assert_lowers(term.circuit, rng.choice(ONE_OF_EACH_GATE), term.ancillas)


@pytest.mark.parametrize("method", ["tud", "tud-direct", "svd"])
@settings(max_examples=8)
@given(rngs)
def test_two_unitaries_of_a_general_operator(method, rng):
    epsilon, matrix = rng.choice([1e-2, 1e-3]), random_operator(rng.choice([2, 4]), rng)
    encoding = from_matrix(matrix)
    if rng.random() < 0.5:
        terms = {w: 0.15 * c for w, c in random_paulis(2, 3, rng).items()} | {"XY": 1.5j}
        matrix, encoding = pauli_matrix(terms), from_paulis(terms)
    result = tud.decompose(encoding, method, epsilon=epsilon, scale=rng.choice([None, 1.2]))
    blocks = assert_pair(result.terms, matrix, epsilon, hermitian=False)
    assert distance(recombined(result, blocks), matrix) <= result.operator_error + 1e-9
    assert_one_lowers(result, rng)


@pytest.mark.parametrize("method", ["fud", "tud-direct", "fud-sz-nagy"])
@settings(max_examples=8)
@given(rngs)
def test_two_unitaries_of_a_hermitian_operator(method, rng):
    epsilon, matrix = rng.choice([1e-2, 1e-4]), random_hermitian(rng.choice([2, 4]), rng)
    encoding = from_matrix(matrix)
    if rng.random() < 0.5:
        terms = random_paulis(2, 5, rng, real=True)
        matrix, encoding = pauli_matrix(terms), from_paulis(terms)
    result = tud.decompose(encoding, method, epsilon=epsilon)
    blocks = assert_pair(result.terms, matrix, epsilon, hermitian=True)
    kept = min(np.linalg.svd(block, compute_uv=False)[-1] for block in blocks)
    assert 1 - kept**2 <= result.failure_probability * 1.01 + 1e-9
    assert_one_lowers(result, rng)
    if method == "fud":  # Both take Algorithm 2.
        assert tud.decompose(encoding, "tud", epsilon=epsilon).terms == result.terms


@pytest.mark.parametrize("method", ["fud", "fud-sz-nagy"])
@settings(max_examples=9)
@given(rngs)
def test_four_unitaries(method, rng):
    matrix, terms = random_operator(2, rng, low=0), random_paulis(2, 4, rng)
    box = cirq.Circuit(cirq.MatrixGate(random_unitary(4, rng)).on(*line(2)))
    matrix, encoding = [
        (matrix, from_matrix(matrix)),
        (pauli_matrix(terms), from_paulis(terms)),
        (
            block_of(box, line(2)[1:], line(1)),
            tud.BlockEncoding.from_circuit(box, system=line(1), ancillas=line(2)[1:]),
        ),
    ][rng.integers(3)]
    result = tud.decompose(encoding, method, epsilon=1e-3, scale=1.61)
    blocks = assert_pair(result.terms[:2], (matrix + matrix.conj().T) / 2, 1e-3, hermitian=True)
    blocks += assert_pair(result.terms[2:], (matrix - matrix.conj().T) / 2j, 1e-3, hermitian=True)
    assert distance(recombined(result, blocks), matrix) <= result.operator_error + 1e-9
    assert_one_lowers(result, rng)


def worst_over(values, hermitian, **options):
    errors, successes = [], []
    for chunk in np.reshape(values, (-1, 8)):
        matrix = np.diag(chunk) if hermitian else np.roll(np.diag(chunk), 1, axis=0)
        term = tud.decompose(from_matrix(matrix), **options).terms[0]
        block = term_block(term)
        errors.append(distance(block, svd_unitaries(matrix / (2 * term.coefficient), hermitian)[0]))
        successes.append(np.linalg.svd(block, compute_uv=False)[-1] ** 2)
    return max(errors), min(successes), term.queries


def test_published_odd_phases():
    error, success, queries = worst_over(
        np.linspace(0.1, 0.9, 160), False, phases=PUBLISHED["odd_51"]
    )
    assert error == pytest.approx(1.19e-2, abs=2e-4)
    assert success >= 0.9978
    assert queries == 153


def test_published_even_phases_and_ours():
    values = np.linspace(-1, 1, 160)
    error, success, queries = worst_over(values, True, phases=PUBLISHED["even_30"], scale=1.61)
    assert error == pytest.approx(6.5e-3, abs=1e-4)
    assert success >= 0.9997
    assert queries == 93
    error, _, queries = worst_over(values, True, epsilon=6.5e-3, scale=1.61, spectrum=(0, 1))
    assert error <= 6.5e-3
    assert queries <= 6


class Oracle(cirq.Gate):
    """A black box too wide for a matrix, which can be counted in a decomposed circuit."""

    def __init__(self, sign=1):
        self.sign = sign

    def _num_qubits_(self):
        return 13

    def _has_unitary_(self):
        return True

    def __pow__(self, exponent):
        return Oracle(self.sign * exponent)

    def _unitary_(self):
        raise AssertionError("the matrix was asked for")


@pytest.mark.parametrize("method", QSVT_METHODS)
def test_a_black_box_is_only_queried_and_the_count_is_true(method):
    def is_query(op):
        return isinstance(getattr(op.gate, "sub_gate", op.gate), Oracle)

    box = tud.BlockEncoding.from_circuit(
        cirq.Circuit(Oracle().on(*line(13))), system=line(13)[1:], ancillas=line(1)
    )
    term = tud.decompose(box, method, spectrum=(0.3, 0.8)).terms[-1]
    operations = cirq.decompose(term.circuit, keep=lambda op: is_query(op) or len(op.qubits) <= 2)
    assert sum(map(is_query, operations)) == term.queries
    if method == "fud":
        assert "taken as (0, 1)" in tud.decompose(box, method).notes[0]
        return
    with pytest.raises(tud.TudError, match=r"too large.*Pass spectrum"):
        tud.decompose(box, method)


@pytest.mark.parametrize("method", ["tud", "fud"])
def test_without_amplification_the_polynomials_error_cancels(method):
    matrix = random_operator(2, np.random.default_rng(1))
    result = tud.decompose(from_matrix(matrix), method, epsilon=0.1, amplify=False)
    assert result.error > 1e-3
    assert distance(recombined(result), matrix) < 1e-12
    assert result.failure_probability > 0.74
    assert result.repetitions(0.01) >= 16


@pytest.mark.parametrize("method", ALL)
def test_shift(method):
    terms = {"I": 0.8, "X": 0.1, "Z": 0.1}
    result = tud.decompose(from_paulis(terms), method, shift=0.8)
    assert [abs(term.coefficient) < 0.15 for term in result.terms] == [True, True, False]
    assert distance(recombined(result), pauli_matrix(terms)) <= result.operator_error + 1e-9 < 3e-3


@pytest.mark.parametrize("method", QSVT_METHODS)
@pytest.mark.parametrize("degree", range(7))
def test_a_given_degree(method, degree):
    hermitian = method == "fud" or degree % 2 == 0
    matrix = np.diag([0.4, -0.6]) if hermitian else np.array([[0, 0.4], [0.6j, 0]])
    if (method, degree % 2) == ("fud", 1) or (method, degree) == ("tud-direct", 0):
        with pytest.raises(tud.TudError, match="does not fit"):
            tud.decompose(from_matrix(matrix), method, degree=degree)
        return
    result = tud.decompose(from_matrix(matrix), method, degree=degree, scale=1)
    assert result.degree == degree
    assert_pair(result.terms, matrix, result.error + 1e-9, hermitian)


@pytest.mark.parametrize("method", ALL)
@pytest.mark.parametrize(
    "encoding",
    [
        from_matrix(cirq.unitary(cirq.T)),
        from_matrix(np.diag([1, 0])),
        from_matrix(np.zeros((2, 2))),
        from_matrix(np.diag([1, 0.5j])),
        from_matrix(1e-9 * np.eye(2)),
        from_paulis({"XY": -0.3j}),
        from_paulis({"X": 0}),
    ],
    ids=["unitary", "projector", "zero", "singular value 1", "tiny", "one term", "zero sum"],
)
def test_edge_operators(method, encoding):
    result = tud.decompose(encoding, method)
    assert (
        distance(recombined(result), encoding.to_operator().matrix)
        <= result.operator_error + 1e-9
        < 0.04
    )
    assert_one_lowers(result, np.random.default_rng(0))


@pytest.mark.parametrize(
    ("matrix", "options", "cause"),
    [
        ([[0, 1], [0, 0]], {}, "singular.*Use method 'fud'"),
        ([[0, 1], [0, 0]], {"method": "tud-direct"}, "singular.*Use method 'fud'"),
        ([[0, 0.5], [1e-5, 0]], {}, "out of reach.*use method 'fud'"),
        ([[0, 0.5], [0.2, 0]], {"spectrum": (0.3, 0.9)}, r"is false.*\[0.2, 0.5\].*Widen"),
        ([[0, 0.95], [0.2, 0]], {"delta": 0.1}, "is false"),
        ([[0, 0.5], [0.2, 0]], {"epsilon": 1e-16}, "out of reach.*'svd'"),
        ([[1, 0], [0, 0]], {"epsilon": 1e-7, "scale": 1}, "out of reach.*raise scale"),
        ([[1, 0], [0, 0]], {"epsilon": 0}, "epsilon must be positive"),
        ([[1, 0], [0, 0]], {"degree": 10**9}, "degree must be between"),
        ([[1, 0], [0, 0]], {"scale": 0.5}, "scale must be between 1"),
        ([[1, 0], [0, 0]], {"method": "svd", "degree": 3}, "no polynomial"),
        ([[1, 0], [0, 0]], {"method": "fudd"}, "did you mean 'fud'"),
    ],
)
def test_refuses_with_the_cause_and_the_way_out(matrix, options, cause):
    with pytest.raises(tud.TudError, match=cause):
        tud.decompose(from_matrix(matrix), **options)


def test_a_large_pauli_sum_can_show_its_promise_false():
    encoding = from_paulis({"X" * 20: 0.5, "Z" * 19 + "I": 0.5j})
    with pytest.raises(tud.TudError, match=r"root mean square 0\.707"):
        tud.decompose(encoding, spectrum=(0.1, 0.5))
