"""The solver against QuTiP: what it reaches, what it refuses, and `bound` on either side."""

import itertools

import cirq
import numpy as np
import pytest
import qutip
import scipy.linalg

import cirq_tud as tud
from cirq_tud._util import progress
from cirq_tud.methods.trotter import chebyshev, solver
from cirq_tud.methods.trotter.evolution import Evolution, evolution_of
from cirq_tud.methods.trotter.reference import over_time, reference
from cirq_tud.problem import master_equation
from tests.helpers import random_unitary
from tests.methods.trotter.models import by_qutip, ideal, ising, qobj, worst

pytestmark = pytest.mark.filterwarnings("ignore:.*is correct, but")

lindbladian = tud.Channel.from_lindbladian
LOWER = np.array([[0, 1], [0, 0]])


def wide(width, letters):
    return "".join(letters.get(site, "I") for site in range(width))


def coupled(width, bonds, letters="XYZ"):
    return {wide(width, {a: p, b: p}): weight for a, b, weight in bonds for p in letters}


def far(width, power=1):
    return [(a, b, (b - a) ** -power) for a, b in itertools.combinations(range(width), 2)]


def by_exponential(terms, bits, time, word):
    start = qutip.basis([2] * len(bits), list(map(int, bits)))
    options = {"atol": 1e-11, "rtol": 1e-10}
    end = qutip.sesolve(qobj(terms), start, [0, time], options=options).states[-1]
    return qutip.expect(qobj({word: 1}), end)


def test_the_bound_of_far_couplings_is_the_true_error():
    terms, words = coupled(7, far(7)), {"ZIIIIII": 1, "IIIZIII": -0.5}
    problem = tud.Problem(lindbladian(terms, time=0.5), "0101010", {"O": words})
    program = tud.compile(problem, "trotter", steps=1)
    expected = sum(c * by_exponential(terms, "0101010", 0.5, word) for word, c in words.items())
    error = abs(ideal(program)["O"] - expected)
    assert 0.01 < error <= program.bounds["O"] < error + 2e-6
    assert program.exact["O"] == pytest.approx(expected, abs=1e-7)
    assert any("true error" in note for note in program.notes)


@pytest.mark.parametrize(
    ("terms", "bits", "time", "steps"),
    [
        (coupled(7, far(7)), "0101010", 0.5, 2),
        (coupled(10, far(10, 0.5)), "0101010101", 0.3, 3),
        # The cluster is at rest until the domain wall reaches it.
        (coupled(9, [(a, a + 1, 1) for a in range(8)], "XY"), "000000111", 2, 6),
    ],
)
def test_the_bound_holds_beyond_the_solver(terms, bits, time, steps, monkeypatch):
    word = wide(len(bits), {0: "Z"})
    problem = tud.Problem(lindbladian(terms, time=time), bits, word)
    true = Evolution(problem).errors(steps)[word]
    monkeypatch.setattr(solver, "MAX_PURE_SITES", 0)
    estimate = Evolution(problem).errors(steps)[word]
    assert true.is_true and not estimate.is_true
    assert 1e-3 < true.size < estimate.bound < 30 * true.size


def test_free_spins_under_a_long_drive_have_exact_values():
    terms = {f"Z{n}": 0.5 for n in range(10)} | {f"X{n}": "cos(t)" for n in range(10)}
    jumps, time = [{f"lower{n}": 0.2} for n in range(10)], 20 * np.pi
    problem = tud.Problem(lindbladian(terms, jumps, time=time), "0" * 10, ["Z0", "Z" * 10])
    hamiltonian = [qobj({"Z": 0.5}), [qobj({"X": 1}), lambda t: np.cos(t)]]
    one = by_qutip(hamiltonian, [0.2 * qutip.destroy(2)], np.diag([1, 0]), time, "Z")["Z"]
    assert list(reference(problem).values.values()) == pytest.approx([one, one**10], rel=1e-5)


def test_a_word_is_solved_on_the_sites_that_it_depends_on():
    """X0 meets site 1 only through Z, and site 25 only through the initial state."""
    terms = {f"Z{n} Z{n + 1}": 0.8 for n in range(24)} | {"Y0": 0.6, "X25": 0.7}
    q = cirq.LineQubit.range(26)
    state = cirq.Circuit(cirq.H.on_each(q[:25]), cirq.CNOT(q[0], q[25]))
    channel = lindbladian(terms, [{"lower0": 0.5}], time=1)
    problem = tud.Problem(channel, state, {"XIY": "X0 Y25", "ZIZ": "Z0 Z25"}, sites=26)
    start = cirq.Circuit(cirq.H.on_each(q[:2]), cirq.CNOT(q[0], q[2])).final_state_vector(
        dtype=complex
    )
    jump = qutip.tensor(0.5 * qutip.destroy(2), qutip.qeye([2, 2]))
    small = qobj({"ZZI": 0.8, "YII": 0.6, "IIX": 0.7})
    for time, found in zip([0.4, 1], over_time(problem, [0.4, 1]), strict=True):
        expected = by_qutip(small, [jump], np.outer(start, start.conj()), time, found.values)
        assert worst(found.values, expected) < 1e-7 < 0.01 < min(map(abs, expected.values()))


def test_a_mixed_state_under_complex_drives_and_jumps():
    vectors = random_unitary(8, np.random.default_rng(0))[:2]
    rho, words = (vectors.T * [0.7, 0.3]) @ vectors.conj(), ["XYZ", "IYI", "ZIX"]
    hop = qutip.tensor(qutip.create(2), qutip.destroy(2), qutip.qeye(2))
    hamiltonian = [qobj({"IYX": 0.7}), [hop, lambda t: np.exp(2j * t)]]
    hamiltonian.append([hop.dag(), lambda t: np.exp(-2j * t)])
    jump = qutip.QobjEvo([qobj({"IXY": 0.3j}), [hop / 2, lambda t: t + 1j]])
    for jumps in ([], [jump]):
        problem = tud.Problem(lindbladian(hamiltonian, jumps, time=1), rho, {w: w for w in words})
        assert worst(reference(problem).values, by_qutip(hamiltonian, jumps, rho, 1, words)) < 1e-7


def test_a_dense_model_is_solved_as_a_matrix():
    unitary = random_unitary(32, np.random.default_rng(1))
    energy, jump = (unitary + unitary.conj().T) / 2, np.kron(0.3 * LOWER, np.eye(16))
    problem = tud.Problem(lindbladian(energy, [jump], time=1), "00000", "ZIIII")
    energy, jump = (qutip.Qobj(matrix, dims=[[2] * 5] * 2) for matrix in (energy, jump))
    expected = by_qutip(energy, [jump], np.diag(np.eye(32)[0]), 1, ["ZIIII"])
    assert worst(reference(problem).values, expected) < 1e-7


def test_a_stiff_model_is_solved_by_its_exponential():
    channel = lindbladian({"XI": 300, "ZZ": 1}, [{"lower0": 1e3}], time=10)
    jump = qutip.tensor(1e3 * qutip.destroy(2), qutip.qeye(2))
    propagator = (10 * qutip.liouvillian(qobj({"XI": 300, "ZZ": 1}), [jump])).expm()
    start = qutip.ket2dm(qutip.tensor(qutip.basis(2, 0), qutip.Qobj([1, 1]).unit()))
    expected = qutip.expect(qobj({"IX": 1}), propagator(start))
    assert reference(tud.Problem(channel, "0+", "IX")).values["IX"] == pytest.approx(expected)


@pytest.fixture
def slopes(monkeypatch):
    """Counts the evaluations of any master equation's right-hand side, and stops at 5,000."""
    count, between = itertools.count(), master_equation._between

    def counted(*arguments):
        assert next(count) < 5000
        return between(*arguments)

    monkeypatch.setattr(master_equation, "_between", counted)


@pytest.mark.usefixtures("slopes")
@pytest.mark.parametrize(
    ("problem", "method", "message"),
    [
        (lambda: ising(1, time=1e6, field="sin(1000 * t)"), "trotter", "too fast"),
        (lambda: ising(1, time=10, field="sin(1e6 * t)"), "sz-nagy", "too fast"),
        (lambda: ising(8, time=1e6), "trotter", "too high for so long a time"),
    ],
)
def test_work_without_end_is_refused_before_it_is_done(problem, method, message):
    with pytest.raises(tud.TudError, match=message):
        tud.compile(problem(), method)


def test_given_steps_compile_with_the_trivial_bound_if_no_cluster_is_solved():
    problem = ising(7, field=1e7, observables={"O": {"Z0": 0.5}})
    for method in ("trotter", "auto"):
        program = tud.compile(problem, method, steps=1)
        assert program.bounds["O"] == pytest.approx(1, abs=0.05)
        assert any("is unknown" in note for note in program.notes)


@pytest.mark.parametrize(("frequency", "damping"), [(0, 0), (1500, 0), (200, 3), (1, 40)])
def test_the_chebyshev_series_is_the_exponential(frequency, damping):
    turning, shrinking = np.random.default_rng(0).normal(size=(2, 6, 6))
    parts = (frequency, turning - turning.T), (-damping, shrinking @ shrinking.T)
    generator = sum(size * part / np.linalg.norm(part, 2) for size, part in parts)
    found = chebyshev.series(1, frequency, damping).applied(generator.dot, np.ones(6))
    assert found == pytest.approx(scipy.linalg.expm(generator) @ np.ones(6), abs=1e-9)


def test_exact_values_reuse_the_solution_that_gave_the_bound(monkeypatch):
    problem = ising(2)
    program = tud.compile(problem, "trotter", steps=1)
    evolution_of.cache_clear()
    monkeypatch.setattr(solver, "trajectory", None)
    assert program.exact == pytest.approx(problem.exact_values(), abs=1e-7)


def test_a_circuit_of_too_many_one_qubit_gates_is_refused():
    channel = tud.Channel.from_circuit(cirq.Circuit(cirq.T(cirq.q(0))), repetitions=10**7)
    with pytest.raises(tud.TudError, match="fewer terms or repetitions"):
        tud.compile(tud.Problem(channel, "+", "X"), "trotter")


def test_a_fast_start_does_not_count_against_a_calm_end():
    def slope(t, y):
        return np.array([200 * np.cos(200 * t) * (t < 1)])

    (end,) = master_equation.integrate(slope, np.zeros(1), [1e4], [], 1e-10, 0, 1000)
    assert end == pytest.approx([np.sin(200)], abs=1e-6)


def test_the_progress_bar_follows_the_time():
    seen = {}

    def slope(t, y):
        seen[t] = [(loop.done, loop.total) for loop in progress._current.get().loops]
        return -y

    with progress.task("test", shown=True):
        list(master_equation.integrate(slope, np.ones(1), [1], [], 1e-8, 0.02, 100))
    assert all(abs(done / total - t) < 0.04 for t, [(done, total)] in list(seen.items())[2:])
