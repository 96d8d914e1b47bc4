"""Whole problems: the counted circuits give the values that NumPy and the master equation give."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.compiler.fault_tolerant import count_plan, logical_plan
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from tests.compiler.fault_tolerant.simulating import assert_counted, counts_of
from tests.helpers import pauli_matrix, random_kraus, random_unitary


def planned(problem, method, **settings):
    return logical_plan(problem, METHODS[method], Options.checked(**settings))


def probabilities(circuit, measured):
    order = [*measured, *sorted(circuit.all_qubits() - set(measured))]
    if cirq.has_unitary(circuit):
        weights = np.abs(circuit.final_state_vector(qubit_order=order, dtype=np.complex128)) ** 2
    else:
        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
        weights = np.diag(simulator.simulate(circuit, qubit_order=order).final_density_matrix).real
    return weights.reshape(2 ** len(measured), -1).sum(axis=1)


def counted_circuits(plan):
    for counted in count_plan(plan, 1e-9):
        assert_counted(counted)
        yield counted.circuit


def logical_circuits(plan):
    for branch in plan.branches:
        for measurement in branch.measurements:
            bases = (cirq.MatrixGate(gate)(qubit) for qubit, gate in measurement.rotations.items())
            yield branch.circuit() + cirq.Circuit(bases)


def value_of(plan, name, circuits=counted_circuits):
    """The sum of the circuits' mean scores."""
    measurements = [each for branch in plan.branches for each in branch.measurements]
    value = 0.0
    for circuit, measurement in zip(circuits(plan), measurements, strict=True):
        score = measurement.score
        weights = probabilities(circuit, list(measurement.rotations))
        bits = np.array(list(np.ndindex((2,) * score.bits)))
        weights = weights * ~bits[:, list(score.heralds + score.checks)].any(axis=1)
        for weight, places in score.parities.get(name, ()):
            value += weight * weights @ (-1) ** bits[:, list(places)].sum(axis=1)
    return value


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("lcu", {"amplify": True, "scale": 1.5}),
        ("fud", {"degree": 2}),
        ("tud-direct", {"degree": 3, "shift": 0.1}),
        ("sz-nagy", {}),
    ],
)
def test_a_plans_circuits_give_the_value(method, settings):
    terms = {"XI": 0.3 + 0.1j, "ZY": 0.2j, "II": -0.1}
    state = random_unitary(4, np.random.default_rng(1))[0]
    observable = {"XZ": 0.6, "YY": 0.4}
    plan = planned(tud.Problem(terms, state, {"o": observable}), method, **settings)
    image = pauli_matrix(terms) @ state
    expected = np.vdot(image, pauli_matrix(observable) @ image).real
    value = value_of(plan, "o")
    assert abs(value - expected) <= plan.bounds["o"]
    assert value == pytest.approx(value_of(plan, "o", logical_circuits), abs=1e-9)
    assert count_plan(plan)[0].by_origin["state preparation"].rotations > 0


def test_steps_approach_the_master_equation():
    hamiltonian = {"X0 X1": 0.7, "Y0 Y1": 0.7, "Z0 Z1": 0.2, "X0": 0.5}
    jumps = [{"lower0": 0.6}, {"X1": 0.3, "Y1": 0.2}]
    problem = tud.Problem(
        tud.Channel.from_lindbladian(hamiltonian, jumps, time=0.6), "1+", {"z": "Z0"}
    )
    exact = problem.exact_values()["z"]
    coarse, fine = (value_of(planned(problem, "trotter", steps=n), "z") - exact for n in (2, 4))
    assert coarse / fine == pytest.approx(4, rel=0.1) and abs(fine) < 5e-3


def test_a_noisy_circuit_with_resets():
    a, b = cirq.LineQubit.range(2)
    generic = cirq.KrausChannel(random_kraus(2, 3, np.random.default_rng(2)))
    circuit = cirq.Circuit(
        cirq.ry(0.8)(a), cirq.CNOT(a, b), cirq.depolarize(0.1)(b), cirq.reset(a), generic(b)
    )
    problem = tud.Problem(tud.Channel.from_circuit(circuit, repetitions=2), "+1", {"y": "Y1"})
    exact = problem.exact_values()["y"]
    assert value_of(planned(problem, "trotter"), "y") == pytest.approx(exact, abs=1e-9)


def test_many_steps_on_more_spins_than_any_chip_has():
    spins = range(120)
    hamiltonian = {f"Z{s} Z{s + 1}": 1.0 for s in spins[:-1]} | {f"X{s}": 0.7 for s in spins}
    jumps = [{f"lower{s}": 0.3} for s in spins]
    channel = tud.Channel.from_lindbladian(hamiltonian, jumps, time=50)
    problem = tud.Problem(channel, "0" * 120, {"z": {f"Z{s}": 1 for s in spins}})
    short, long = (count_plan(planned(problem, "trotter", steps=n))[0] for n in (9_999, 10_000))
    # A step has each bond once, each field twice, and two rotations for each decay.
    assert np.subtract(counts_of(long), counts_of(short)).tolist() == [0, 0, 119 + 240 + 240]
    assert long.qubits == 121 and not long.is_bound
