"""Late times, when a channel has many Kraus operators and the state meets few of them."""

import numpy as np
import pytest
import qutip
from hypothesis import given
from hypothesis import strategies as st

import cirq_tud as tud
from cirq_tud.problem import pruning
from tests.helpers import (
    assert_ideal,
    channel_value,
    random_hermitian,
    random_kraus,
    random_unitary,
)


def test_a_kerr_resonator_is_a_few_state_preparations(short_fits, averaged_twirls):
    a = qutip.destroy(16)
    n = a.dag() * a
    energy = -3 * n + 0.5 * a.dag() ** 2 * a**2 + 2 * (a + a.dag())
    expected = qutip.expect(n, qutip.steadystate(energy, [a]))
    channel = tud.Channel.from_lindbladian(energy, [a], time=50)
    program = tud.compile(tud.Problem(channel, qutip.basis(16, 0), {"n": n}))
    estimate = program.run(seed=0, device=program.profile.drifted(0))["n"]
    assert estimate.value == pytest.approx(expected, abs=0.1)
    assert program.resources.circuits <= 8 and program.resources.two_qubit_gates <= 16
    said = " ".join(program.notes)
    assert "solved classically" in said and "rank one" in said


@pytest.mark.parametrize("levels", [6, 8])
def test_an_operator_of_rank_one_is_right_for_any_state(levels, short_fits):
    rng = np.random.default_rng(levels)
    u, v, states = (
        random_unitary(levels, rng)[0],
        random_unitary(levels, rng)[0],
        random_unitary(levels, rng),
    )
    operator, observable = 0.8 * np.outer(u, v.conj()), np.diag(rng.normal(size=levels))
    rho = 0.7 * np.outer(states[0], states[0].conj()) + 0.3 * np.outer(states[1], states[1].conj())
    program = tud.compile(
        tud.Problem(operator, rho, {"O": observable}), "sz-nagy", approximate=True
    )
    assert program.resources.qubits == 6 and program.bounds["O"] < 1e-6
    assert_ideal(program, {"O": channel_value([operator], rho, observable)})


@given(st.integers(0, 10**6), st.sampled_from([2, 3, 4]))
def test_a_pure_state_meets_no_more_operators_than_there_are_levels(seed, levels):
    rng = np.random.default_rng(seed)
    kraus, state = random_kraus(levels, levels**2, rng), random_unitary(levels, rng)[0]
    observable = random_hermitian(levels, rng)
    problem = tud.Problem(kraus, state, {"O": observable})
    kept = pruning.with_fewest_operators(pruning.Pruned.not_at_all(problem), problem, 1e-6)
    matrices = [a.matrix[:levels, :levels] for a in kept.problem.channel.kraus]
    rho = np.outer(state, state.conj())
    assert len(matrices) <= levels or (levels == 2 and not kept.notes)
    assert channel_value(matrices, rho, observable) == pytest.approx(
        channel_value(kraus, rho, observable), abs=1e-7
    )
    # They are part of the channel for every state: the rest of its Choi matrix is positive.
    whole, part = (np.reshape(own, (len(own), -1)) for own in (kraus, matrices))
    assert np.linalg.eigvalsh(whole.T @ whole.conj() - part.T @ part.conj()).min() > -1e-10


def test_only_a_solved_evolution_is_called_one():
    given_as_is = tud.Problem(random_kraus(2, 2, np.random.default_rng(0)), "0", ["Z"])
    solved = tud.Problem(tud.Channel.from_lindbladian({"X": 1}, ["lower0"], time=1), "0", ["Z"])
    for problem, method, is_said in [
        (given_as_is, "sz-nagy", False),
        (solved, "trotter", False),
        (solved, "stinespring", True),
    ]:
        assert any("solved classically" in n for n in tud.compile(problem, method).notes) == is_said
