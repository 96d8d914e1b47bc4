"""Fitted dilations: their counts, that they are the process, and what approximate ones leave."""

import cirq
import numpy as np
import pytest
import scipy.linalg
import scipy.stats

import cirq_tud as tud
from cirq_tud.auto import pricing
from cirq_tud.circuits.synthesis import fitting, search, strategies
from cirq_tud.execution import runs
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.pruning import Pruned


def haar(size, seed=1):
    return scipy.stats.unitary_group.rvs(size, random_state=seed)


def channel(size, rank):
    return haar(size * rank)[:, :size].reshape(rank, size, size)


def hermitian(size, seed=2):
    return haar(size, seed) * np.linspace(-1, 1, size) @ haar(size, seed).conj().T


def contraction(size):
    return haar(size) * np.linspace(1, 0.2, size) @ haar(size, 3)


def miss(program, kraus, state, observable, normalize=False):
    """Of the noiseless value, against NumPy."""
    after = np.array(kraus) @ state
    expected = np.einsum("ki,ij,kj", after.conj(), observable, after).real
    expected /= np.vdot(after, after).real if normalize else 1
    return abs(program.run(100, noiseless=True, seed=0)["O"].ideal - expected)


def product_state(qubits):
    return cirq.kron(*(haar(2, seed)[:, :1] for seed in range(qubits))).ravel()


@pytest.mark.parametrize(
    ("size", "rank", "profile", "most"),
    [
        (4, 2, "willow_pink", 10),
        (4, 4, "willow_pink", 24),
        (4, 16, "willow_pink", 66),
        (16, 1, "willow_pink", 64),
        (4, 2, "weber", 10),
        (4, 2, "weber_sqrt_iswap", 8),
    ],
)
def test_random_channels_take_few_gates(size, rank, profile, most):
    kraus, counts = channel(size, rank), set()
    word = {"O": "XZYX"[: size.bit_length() - 1]}
    observable = cirq.unitary(cirq.DensePauliString(word["O"]))
    for state in [np.eye(size)[0], product_state(size.bit_length() - 1)][: 1 + (rank < 16)]:
        program = tud.compile(tud.Problem(kraus, state, word), "stinespring", profile)
        counts.add(program.resources.two_qubit_gates)
        assert miss(program, kraus, state, observable) < 1e-8
    assert len(counts) == 1
    assert counts.pop() <= most


@pytest.mark.parametrize("gamma", [1e-12, 1e-5, 0.3, 1])
def test_damping_of_two_qubits_stays_exact_and_short(gamma):
    one = cirq.kraus(cirq.amplitude_damp(gamma))
    kraus, state = [np.kron(a, b) for a in one for b in one], product_state(2)
    program = tud.compile(tud.Problem(kraus, state, {"O": hermitian(4)}), "stinespring")
    assert miss(program, kraus, state, hermitian(4)) < 1e-7
    assert program.resources.two_qubit_gates <= 24


@pytest.mark.parametrize(
    ("matrix", "most"),
    [
        (haar(16), 64),
        (cirq.unitary(cirq.QuantumFourierTransformGate(4)), 64),
        (np.eye(16)[np.random.default_rng(0).permutation(16)], 66),
        (np.kron(haar(4), haar(4, 2)), 64),
    ],
    ids=["random", "fourier", "permutation", "product"],
)
def test_dense_gates_on_four_qubits(matrix, most):
    qubits = cirq.LineQubit.range(4)
    lowered = tud.lower(cirq.Circuit(cirq.MatrixGate(matrix).on(*qubits)))
    start, end = (
        [places[q] for q in qubits] for places in (lowered.initial_map, lowered.final_map)
    )
    found = lowered.circuit.unitary(start).reshape(2, 2, 2, 2, 16)
    found = found.transpose(*map(start.index, end), 4).reshape(16, 16)
    cirq.testing.assert_allclose_up_to_global_phase(found, matrix, atol=1e-7)
    assert lowered.cost.two_qubit_gates <= most


@pytest.mark.parametrize("normalize", [False, True])
def test_padded_levels_are_free_unless_passing_shots_are_counted(normalize):
    operator, state, observable = contraction(5), np.eye(5)[1], hermitian(5)
    problem = tud.Problem(operator, state, {"O": observable}, normalize=normalize)
    program = tud.compile(problem, "sz-nagy")
    assert miss(program, [operator], state, observable, normalize) < 1e-8
    assert program.resources.two_qubit_gates <= (26 if normalize else 20)


def test_a_chain_s_hermitian_operator_has_a_short_eigenbasis():
    terms = {"ZZII": 1, "IZZI": 0.8, "IIZZ": 1.1, "XIII": 0.5, "IXII": 0.7, "IIXI": 1, "IIIX": 0.4}
    energy = sum(w * cirq.unitary(cirq.DensePauliString(word)) for word, w in terms.items())
    operator, state = scipy.linalg.expm(-0.3 * energy) / 5, product_state(4)
    problem = tud.Problem(operator, state, {"O": "ZZXI"})
    program = tud.compile(problem, "sz-nagy")
    assert miss(program, [operator], state, cirq.unitary(cirq.DensePauliString("ZZXI"))) < 1e-8
    assert program.resources.two_qubit_gates <= 70


@pytest.mark.parametrize("method", ["stinespring", "sz-nagy"])
def test_approximate_fits_are_shorter_and_within_their_bound(method):
    # Nearly a product of one-qubit gates, which an exact circuit cannot profit from.
    nudge = scipy.linalg.expm(0.004j * hermitian(16))
    near = nudge @ cirq.kron(*(haar(2, seed) for seed in range(4)))
    kraus = near[:, :8].reshape(2, 8, 8)
    state, observable = product_state(3), cirq.unitary(cirq.DensePauliString("ZXI"))
    problem = tud.Problem(kraus, state, {"O": "ZXI"})
    program = tud.compile(problem, method, approximate=True)
    assert program.resources.two_qubit_gates <= 12
    assert 1e-6 < miss(program, kraus, state, observable) <= program.bounds["O"] < 0.02
    assert any("are approximate" in note for note in program.notes)


def test_only_auto_approximates_unasked():
    near = scipy.linalg.expm(0.1j * hermitian(16))
    problem = tud.Problem(near, "++++", ["ZXZX"])
    assert tud.compile(problem).resources.two_qubit_gates <= 45
    assert tud.compile(problem, "sz-nagy").bounds["ZXZX"] < 1e-6


def test_kraus_operators_are_mixed_into_few():
    kraus = np.tensordot(haar(4)[:, :2], cirq.kraus(cirq.amplitude_damp(0.1)), 1)
    state = product_state(1)
    program = tud.compile(tud.Problem(kraus, state, {"O": "Z"}), "sz-nagy", approximate=True)
    assert program.resources.circuits == 2
    assert miss(program, kraus, state, np.diag([1, -1])) < 1e-8


def test_a_wrong_fit_is_not_used(monkeypatch):
    wrong_fits = []

    def wrong(strategy, trials):
        wrong_fits.append(trials.start([(0, 1)]))
        return wrong_fits[-1]

    monkeypatch.setattr(strategies.Quick, "run", wrong)
    monkeypatch.setattr(search, "_run", search._run.__wrapped__)  # Keeps the cache out of it.
    goal = fitting.MatrixGoal(haar(8), 3)
    assert search.Search(cirq.unitary(cirq.CZ), 1).find(goal, strategies.Quick(20)) is None
    kraus, state = channel(4, 2), product_state(2)
    program = tud.compile(tud.Problem(kraus, state, {"O": hermitian(4)}), "stinespring")
    assert miss(program, kraus, state, hermitian(4)) < 1e-8
    assert len(wrong_fits) > 1


def test_pricing_knows_the_counts_without_fitting(monkeypatch):
    monkeypatch.setattr(fitting, "descend", None)
    pruned = Pruned.not_at_all(tud.Problem(channel(4, 16), "00", ["ZZ"]))
    price = pricing.price(
        pruned, METHODS["stinespring"], tud.load_profile("willow_pink"), Options()
    )
    assert 58 <= price.gates <= 66


def test_a_sweep_builds_only_its_points_and_runs_the_circuits_of_compile(monkeypatch):
    generator, asked, programs = scipy.linalg.logm(haar(32)), [], []

    def family(t):
        asked.append(t)
        return tud.Problem(scipy.linalg.expm(t * generator)[:, :4].reshape(8, 4, 4), "0+", ["ZZ"])

    run = runs.run
    monkeypatch.setattr(runs, "run", lambda p, **options: programs.append(p) or run(p, **options))
    times = [1.2, 1.1]
    rows = tud.sweep(family, {"t": times}, methods="stinespring", jobs=1, shots=100, mitigation=())
    assert asked == times
    for t, row, swept in zip(times, rows, programs, strict=True):
        alone = tud.compile(family(t), "stinespring", shots=100)
        # A circuit's key ends in a hash of all its program's gates.
        assert [c.key for c in swept.compiled] == [c.key for c in alone.compiled]
        assert row["two_qubit_gates"] <= 50  # So it was fitted.
        assert abs(row["ideal"] - row["exact"]) < 1e-8


def test_a_query_s_dense_unitaries_are_fitted_once_for_it_and_its_inverse():
    operator, state = hermitian(16) / 2, product_state(4)
    program = tud.compile(tud.Problem(operator, state, {"O": "ZXZX"}), "tud-direct", epsilon=1e-3)
    word = cirq.unitary(cirq.DensePauliString("ZXZX"))
    assert miss(program, [operator], state, word) <= program.bounds["O"] < 0.01
    gate, qubits = tud.gates.UnitaryGate(haar(16)), cirq.LineQubit.range(4)
    there_and_back = cirq.Circuit(gate(*qubits), cirq.Z(qubits[0]), gate(*qubits) ** -1)
    assert tud.lower(there_and_back).cost.two_qubit_gates <= 128
