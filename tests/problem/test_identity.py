"""Kraus operators and fingerprints are functions of the content alone."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.problem.kraus import compressed
from tests.helpers import line


def stacked(channel):
    return np.array([operator.matrix for operator in channel.kraus])


def applied(kraus, rho):
    return sum(a @ rho @ a.conj().T for a in kraus)


def test_compression_depends_on_the_map_alone():
    kraus = 0.7 * np.array(cirq.kraus(cirq.depolarize(0.3, 2)))
    mixed = np.tensordot(cirq.testing.random_unitary(20, random_state=0)[:, :16], kraus, 1)
    fewer = compressed(mixed)
    assert np.abs(fewer - compressed(kraus)).max() < 1e-12
    assert np.abs(cirq.kraus_to_choi(fewer) - cirq.kraus_to_choi(kraus)).max() < 1e-14
    overlaps = np.einsum("aij,bij->ab", fewer.conj(), fewer)
    assert np.allclose(overlaps, 4 * 0.49 * np.diag([0.7] + [0.02] * 15))


def test_rounding_does_not_choose_the_basis():
    noise = 1e-15 * np.random.default_rng(0).normal(size=(4, 4))
    choi = cirq.kraus_to_choi(cirq.kraus(cirq.depolarize(0.3)))
    first, second = (tud.Channel.from_choi(choi + n, convention="cirq") for n in (noise, -noise))
    assert np.abs(stacked(first) - stacked(second)).max() < 1e-12
    first, second = (
        [pure for _, pure in tud.Problem("II", choi / 2 + n, "ZZ").state.components]
        for n in (noise, -noise)
    )
    assert np.abs(np.subtract(first, second)).max() < 1e-12


def test_weights_over_many_decades_stay_exact():
    weights = np.array([1, 1e-4, 1e-8, 1.5e-10, 1e-10, 6e-11])
    paulis = np.array(cirq.kraus(cirq.depolarize(15 / 16, 2)))[:6] * 4
    choi = cirq.kraus_to_choi(np.sqrt(weights / weights.sum())[:, None, None] * paulis)
    channel = tud.Channel.from_choi(choi, convention="cirq")
    assert (len(channel.kraus), channel.notes) == (6, ())
    assert np.abs(cirq.kraus_to_choi(stacked(channel)) - choi).max() < 1e-14


def test_large_channels_compose():
    rng = np.random.default_rng(0)
    # Random isometries, without the unitaries of 1,120 rows that `random_kraus` would draw.
    isometries = np.linalg.qr(rng.normal(size=(2, 70 * 16, 16, 2)) @ [1, 1j])[0]
    first, second = map(list, isometries.reshape(2, 70, 16, 16))
    both = tud.Channel.from_kraus(first).then(second)
    rho = cirq.testing.random_density_matrix(16, random_state=0)
    expected = applied(second, applied(first, rho))
    assert np.abs(applied(stacked(both), rho) - expected).max() < 1e-12


class Turn(cirq.Gate):
    def __init__(self, angle, width):
        self.angle, self.width = angle, width

    def _num_qubits_(self):
        return self.width


class ByMatrix(Turn):
    def _unitary_(self):
        return np.kron(cirq.unitary(cirq.ry(self.angle)), np.eye(2 ** (self.width - 1)))


class ByParts(Turn):
    def _decompose_(self, qubits):
        yield cirq.ry(self.angle).on(qubits[0])

    def __repr__(self):
        return "ByParts"


@pytest.mark.parametrize(
    "gate",
    [
        lambda angle: ByMatrix(angle, 1),
        lambda angle: ByMatrix(angle, 4),
        lambda angle: ByParts(angle, 30),
        lambda angle: cirq.ControlledGate(ByParts(angle, 3)),
        lambda angle: tud.ProjectorPhaseGate(3, phi=angle),
    ],
)
def test_a_fingerprint_comes_from_what_gates_do(gate):
    gates = [gate(0.3), gate(0.3), gate(0.4)]
    qubits = line(cirq.num_qubits(gates[0]))
    word = "Z" * len(qubits)
    for state in [
        lambda circuit: tud.Problem(word, circuit, word),
        lambda circuit: tud.Problem(word, cirq.CircuitOperation(circuit.freeze()), word),
        lambda circuit: tud.Problem(
            tud.BlockEncoding.from_circuit(circuit, system=qubits), "0" * len(qubits), word
        ),
    ]:
        one, same, other = (state(cirq.Circuit(g.on(*qubits))).fingerprint for g in gates)
        assert one == same != other


def test_a_fingerprint_sees_the_middle_of_a_large_matrix():
    phases = np.ones(64, complex)
    first = tud.BlockEncoding.from_matrix(0.5 * np.diag(phases))
    phases[30] = -1
    second = tud.BlockEncoding.from_matrix(0.5 * np.diag(phases))
    assert len({tud.Problem(e, "0" * 6, "Z" * 6).fingerprint for e in (first, second)}) == 2


def test_fingerprints_in_stored_tables_still_hold():
    pair = tud.Channel.named("amplitude_damping", gamma=0.3).tensor(cirq.bit_flip(0.1))
    problems = [
        tud.Problem({"X": 0.5, "Z": 0.25j}, [0.6, 0.8], {"o": [[1, 2], [2, 3]]}),
        tud.Problem(tud.Channel.from_kraus(pair.kraus), "+r", ["ZX"]),
        tud.Problem(cirq.amplitude_damp(0.3), [[0.5, 0.2], [0.2, 0.5]], ["Z"]),
    ]
    assert [problem.fingerprint[:12] for problem in problems] == [
        "feb3bd1542e0",
        "df2147284781",
        "2814ab027807",
    ]
