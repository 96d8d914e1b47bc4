"""Rounded, measured, tiny and oversized input."""

import functools
import tracemalloc

import cirq
import numpy as np
import pytest
from qiskit import quantum_info

import cirq_tud as tud
from tests.helpers import pauli_matrix, random_kraus

ROTATION = np.array([[0.6, 0.8], [-0.8, 0.6]])
DAMPING = cirq.kraus_to_choi(cirq.kraus(cirq.amplitude_damp(0.3)))


def choi_of(channel):
    return cirq.kraus_to_choi([operator.matrix for operator in channel.kraus])


@pytest.mark.parametrize("matrix", [ROTATION.astype(np.complex64), ROTATION * (1 + 1e-6)])
def test_a_norm_just_past_one_is_repaired(matrix):
    for operator in (matrix, tud.BlockEncoding.from_matrix(matrix)):
        problem = tud.Problem(operator, "0", "Z")
        assert problem.exact_values()["Z"] == pytest.approx(-0.28, abs=1e-7)
        assert "norm" in problem.notes[0]


def test_ranks_follow_the_precision():
    rng = np.random.default_rng(0)
    choi = cirq.kraus_to_choi(random_kraus(4, 2, rng))
    for given in (choi.astype(np.complex64), choi + 1e-7 * rng.normal(size=choi.shape)):
        channel = tud.Channel.from_choi(given, convention="cirq")
        assert len(channel.kraus) == 2
        assert np.abs(choi_of(channel) - choi).max() < 1e-5
        assert "noise" in channel.notes[0]
    pure = cirq.testing.random_superposition(8, random_state=1)
    density = np.outer(pure, pure.conj()).astype(np.complex64)
    assert len(tud.Problem("III", density, "ZZZ").state.components) == 1
    terms = {"ZII": 0.31, "IZI": 0.17, "IIZ": 0.23, "XXI": 0.11}
    operator = tud.Problem(pauli_matrix(terms).astype(np.complex64), "000", "ZZZ").channel.kraus[0]
    assert operator.paulis == pytest.approx(terms)


def test_a_hamiltonian_is_repaired_but_a_weak_loss_is_not():
    channel = tud.Channel.from_lindbladian(np.array([[0, 1 + 1e-6], [1, 0]]), time=np.pi / 2)
    assert tud.Problem(channel, "0", "Z").exact_values()["Z"] == pytest.approx(-1)
    assert "from Hermitian" in channel.notes[0]
    for dtype in (np.complex64, np.complex128):
        with pytest.raises(tud.TudError, match="put losses in the jumps"):
            tud.Channel.from_lindbladian(np.diag([0, 5e9 - 1e2j]).astype(dtype), time=1e-3)


@pytest.mark.parametrize("spread", [0.03, 0.003])
def test_the_nearest_channel_to_a_measured_one(spread):
    rng = np.random.default_rng(1)
    error = spread * (rng.normal(size=(4, 4)) + 1j * rng.normal(size=(4, 4)))
    measured = DAMPING + (error + error.conj().T) / 2
    with pytest.raises(tud.TudError, match="nearest=True") as refusal:
        tud.Channel.from_choi(measured, convention="cirq")
    assert "convention" not in str(refusal.value)
    channel = tud.Channel.from_choi(measured, convention="cirq", nearest=True)
    nearest = choi_of(channel)
    assert f"moved by {np.linalg.norm(nearest - measured):.1e}" in channel.notes[0]
    # From the nearest point of a convex set, no other point lies towards the given one.
    others = [DAMPING, *(cirq.kraus_to_choi(random_kraus(2, 2, rng)) for _ in range(200))]
    assert max(np.vdot(measured - nearest, other - nearest).real for other in others) < 1e-7
    with pytest.raises(tud.TudError, match="check `convention`"):
        tud.Channel.from_choi(measured, convention="qiskit", nearest=True)


def test_the_nearest_channel_to_the_transpose():
    swap = cirq.unitary(cirq.SWAP)
    channel = tud.Channel.from_choi(swap, convention="cirq", nearest=True)
    assert np.allclose(choi_of(channel), (np.eye(4) + swap) / 3)


@pytest.mark.parametrize("unit", [3.3e-24, 1e24])
def test_units_do_not_matter(unit):
    for energy in ({"Z": unit}, unit * cirq.Z(cirq.q(0)), unit * np.diag([1, -1])):
        exact = tud.Problem(cirq.amplitude_damp(0.3), "1", energy).exact_values()
        assert exact["O1"] / unit == pytest.approx(-0.4)
    scaled, plain = (
        tud.Channel.from_lindbladian({"X": size}, {"Z": size**0.5}, time=1 / size)
        for size in (unit, 1)
    )
    assert np.allclose(choi_of(scaled), choi_of(plain), atol=1e-13)


def test_no_decay_is_an_infinite_time():
    channel = tud.Channel.named("thermal_relaxation", t1=np.inf, t2=2, time=1)
    assert tud.Problem(channel, "+", "X").exact_values()["X"] == pytest.approx(np.exp(-0.5))


def test_a_frozen_time_is_noted():
    drive = {"Z": 0.5, "X": "sin(1.1*t)"}
    frozen = tud.Channel.from_lindbladian(drive, time="t", parameters={"t": 2})
    constant = tud.Channel.from_lindbladian(
        {"Z": 0.5, "X": np.sin(2.2)}, time="t", parameters={"t": 2}
    )
    assert np.allclose(choi_of(frozen), choi_of(constant))
    assert "held constant" in frozen.notes[0]
    assert not constant.notes
    assert "define no parameter t" in frozen.notes[0]
    assert not tud.Channel.from_lindbladian(drive, time=2).notes


def test_sizes_are_checked_before_memory_is_taken():
    damping = tud.Channel.named("amplitude_damping", gamma=0.3)
    five = functools.reduce(tud.Channel.tensor, [damping] * 5)
    words = ["".join("IZ"[k >> bit & 1] for bit in range(10)) for k in range(64)]
    tracemalloc.start()
    try:
        for build in [
            lambda: five.tensor(five).kraus,
            lambda: tud.Channel.from_kraus(cirq.MeasurementGate(10, "m")),
            lambda: tud.Problem(quantum_info.Clifford.from_label("H" * 14), "0", "Z"),
        ]:
            with pytest.raises(tud.TudError, match="past the limit"):
                build()
        assert len(tud.Channel.from_unitaries(words, [1 / 64] * 64).kraus) == 64
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()
