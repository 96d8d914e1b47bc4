"""The folded simulation against the plain density matrix, and the chain against the folded one."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.methods.trotter import solver
from cirq_tud.methods.trotter.reference import reference
from cirq_tud.simulation import exact, noise_model, sampler
from cirq_tud.simulation.backends import Backends
from cirq_tud.simulation.bits import Bits
from cirq_tud.simulation.folded import FoldedEvolver
from cirq_tud.simulation.networks import chain, dense, transfer
from cirq_tud.simulation.networks.network import Network, Node
from tests.helpers import line, random_kraus, random_unitary
from tests.methods.trotter.models import EXPECTED, ising, model, quick_run, worst

pytestmark = pytest.mark.filterwarnings("ignore:.*is correct, but")

OUTCOMES = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2


def network_of(pairs, width, rank=2):
    rng = np.random.default_rng(3)
    nodes = [Node(pair, transfer.of_kraus(np.array(random_kraus(4, rank, rng)))) for pair in pairs]
    return Network.of(dict.fromkeys(range(width), transfer.ZERO), nodes, range(width))


def brickwork(width, layers):
    return [(a, a + 1) for layer in range(layers) for a in range(layer % 2, width - 1, 2)]


@pytest.mark.parametrize("profile", ["willow_pink", "weber"])
def test_folding_the_ancillas_changes_nothing(profile):
    program = tud.compile(ising(3 if profile == "willow_pink" else 2), "trotter", profile, steps=3)
    circuit = program.circuits[0]
    maps, measured = sampler.measured_maps(circuit, program.profile)
    errors = sampler.readout_errors(program.compiled[0].measured, program.profile)
    plain = exact.Evolver().distribution(maps, measured, errors)
    assert np.abs(FoldedEvolver().bits(maps, measured, errors).probabilities() - plain).max() < 1e-9


@pytest.mark.parametrize("simulator", [exact.Evolver, FoldedEvolver])
@pytest.mark.parametrize("change", [{"angle": 0.7}, {"nanos": 20_000}, {"power": -1}])
def test_a_remembered_state_serves_no_other_circuit(simulator, change):
    a, b = cirq.GridQubit.rect(1, 2, top=5, left=2)

    def probabilities(evolver, angle=0.3, nanos=100, power=1):
        turn = cirq.PhasedXZGate(x_exponent=angle, z_exponent=0, axis_phase_exponent=0)
        gates = cirq.SQRT_ISWAP(a, b), cirq.wait(a, nanos=nanos), (cirq.SQRT_ISWAP**power)(a, b)
        circuit = cirq.Circuit(turn(a), gates, cirq.measure(a, b))
        given = *sampler.measured_maps(circuit, tud.load_profile("rainbow")), np.zeros((2, 2))
        is_whole = simulator is exact.Evolver
        return evolver.distribution(*given) if is_whole else evolver.bits(*given).probabilities()

    used = simulator()
    before, after = probabilities(used), probabilities(used, **change)
    assert after == pytest.approx(probabilities(simulator(), **change), abs=1e-12)
    assert np.abs(after - before).max() > 0.01


@pytest.mark.parametrize(
    ("clusters", "resets", "longest", "is_whole"),
    [
        ([7], False, None, True),
        ([13], False, None, False),
        ([6, 6, 6], True, None, True),
        ([7], True, None, False),
        ([6, 6], False, 1, True),
        ([7], False, 1, False),
        ([5, 5, 5], False, 1, False),
        ([1] * 23, False, None, False),
    ],
)
def test_which_simulator_runs_a_circuit(clusters, resets, longest, is_whole):
    qubits = line(sum(clusters))
    cuts = set(np.cumsum(clusters))
    gates = [cirq.CZ(*qubits[n - 1 : n + 1]) for n in range(1, len(qubits)) if n not in cuts]
    circuit = cirq.Circuit(gates, [cirq.reset(qubits[0])] * resets)
    maps = noise_model.model_maps(circuit.moments, qubits, cirq.NO_NOISE)
    errors = np.zeros((len(qubits), 2))
    found = Backends().distribution(maps, range(len(qubits)), errors, longest=longest)
    assert isinstance(found, np.ndarray if is_whole else Bits)


def test_the_chain_gives_what_the_dense_state_does():
    network = network_of([*brickwork(8, 3), (6, 1), (0, 7)], 8)
    whole, chained = (
        dense.contract(network, dense.narrow_order(network)[0]),
        chain.contract(network, 3),
    )
    for wires in ([0], [4, 3], [7, 0, 2]):
        effects = dict.fromkeys(wires, np.eye(4))
        assert np.abs(whole.contracted(effects) - chained.contracted(effects)).max() < 1e-3


@pytest.mark.parametrize("layers", [3, 4, 6])
def test_a_chain_that_runs_out_of_room_is_right_to_a_hundredth_or_refuses(layers, monkeypatch):
    network = network_of(brickwork(8, layers), 8, rank=1)
    whole, refusals = dense.contract(network, dense.narrow_order(network)[0]), 0
    neighbours = [dict.fromkeys((a, a + 1), np.eye(4)) for a in range(7)]
    limits = [(4, 6), (6, 8), (8, 12), (12, 20), (20, 32), (48, 72)]
    for bonds in limits:
        monkeypatch.setattr(chain, "_BONDS", bonds)
        try:
            state = chain.contract(network, 2)
        except chain.NotConvergedError:
            refusals += 1
        else:
            assert (
                max(abs(state.contracted(e) - whole.contracted(e)).max() for e in neighbours) < 0.01
            )
    assert 0 < refusals < len(limits)


def test_a_long_parity_that_has_not_settled_is_refused():
    """Two GHZ states that differ in their coherence have the same words on fewer qubits."""
    letters = np.zeros((4, 4, 4))
    letters[[0, 1], 0, [0, 1]], letters[[0, 1], 3, [0, 1]] = 1, [1, -1]
    letters[[2, 3], 1, [2, 3]], letters[[2, 3], 2, [3, 2]] = 1, [1, -1]

    def ghz(coherence, coarser=None):
        first = np.tensordot([[0.5, 0.5, coherence, 0]], letters, 1)
        last = letters @ [[1], [1], [1], [0]]
        return chain.ChainState([first, letters, letters, last], [0, 1, 2, 3], coarser)

    in_x = np.array([[1, 1, 0, 0], [1, -1, 0, 0]]) / 2
    bits = Bits(ghz(1, coarser=ghz(0.95)), dict.fromkeys(range(4), in_x))
    assert bits.mean(dict.fromkeys(range(4), np.array([1, -1]))) == pytest.approx(1)
    assert bits.checked_truncation([(0, 1, 2)]) == pytest.approx(0)
    with pytest.raises(chain.NotConvergedError, match=r"parity still changed by 0\.05"):
        bits.checked_truncation([(0, 1, 2, 3)])


def test_shots_of_a_wide_chain_are_unbiased():
    width, shots = 20, 100_000
    state = chain.contract(network_of(brickwork(width, 2), width), 2)
    bits = Bits(
        state, dict.fromkeys(np.random.default_rng(0).permutation(width).tolist(), OUTCOMES)
    )
    rows, counts = bits.sample(shots, np.random.default_rng(1))
    assert counts.sum() == shots
    signs = 1 - 2.0 * rows
    found = (signs.T * counts) @ signs / shots
    for a in range(width):
        assert abs(counts @ signs[:, a] / shots - bits.mean({a: np.array([1, -1])})) < 0.014
        for b in range(a):
            assert abs(found[a, b] - bits.mean(dict.fromkeys((a, b), np.array([1, -1])))) < 0.014


def test_the_long_parity_of_ghz():
    qubits = line(24)
    state = cirq.Circuit(cirq.H(qubits[0]), map(cirq.CNOT, qubits, qubits[1:]))
    dephasing = [{"operator": f"Z{site}", "rate": 0.01} for site in range(24)]
    problem = tud.Problem(tud.Channel.from_lindbladian(None, dephasing, time=1), state, "X" * 24)
    program = tud.compile(problem, "trotter")
    assert program.exact["X" * 24] == pytest.approx(np.exp(-0.48), abs=1e-6)
    estimate = quick_run(program)["X" * 24]
    assert estimate.ideal == pytest.approx(np.exp(-0.48), abs=1e-6)
    assert abs(estimate.value - estimate.ideal) < 4 * estimate.stderr


def test_too_much_entanglement_gives_no_number(monkeypatch):
    monkeypatch.setattr(chain, "_BONDS", (4, 6))
    monkeypatch.setattr(solver, "MAX_PURE_SITES", 0)  # Each light cone is within its reach.
    rng, qubits = np.random.default_rng(0), line(28)
    gates = [
        cirq.MatrixGate(random_unitary(4, rng))(qubits[a], qubits[b]) for a, b in brickwork(28, 4)
    ]
    channel = tud.Channel.from_circuit(cirq.Circuit(gates))
    program = tud.compile(tud.Problem(channel, "0" * 28, [f"Z{s}" for s in range(28)]), "trotter")
    result = program.run(1000, seed=0, mitigation="none")
    assert {(e.exact, e.ideal, e.noisy, e.value) for e in result.observables.values()} == {
        (None,) * 4
    }
    assert "converge" in " ".join(result.notes)


def test_twelve_spins_are_simulated_exactly():
    program = tud.compile(ising(12), "trotter", steps=2)
    maps = noise_model.circuit_maps(program.compiled[0].native, program.profile)
    measured = list(program.compiled[0].native.measured)
    assert len(maps.qubits) > 12
    assert FoldedEvolver().bits(maps, measured, np.zeros((12, 2))).is_exact


def test_the_reference_of_forty_spins():
    found = reference(model("ising_40"))
    assert "tensor network" in found.source
    assert worst(found.values, EXPECTED["ising_40"]) < 1e-3
