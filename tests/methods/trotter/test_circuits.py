"""The emitted circuits: on the device, in Cirq's simulator, and stored."""

import cirq
import numpy as np
import pytest
import qiskit.qasm2
from cirq_google import NoiseModelFromGoogleNoiseProperties, engine

import cirq_tud as tud
from tests.helpers import device, line, two_qubit_gates
from tests.methods.trotter import models
from tests.methods.trotter.models import by_cirq, ideal, ising, model, quick_run, stepped, worst

pytestmark = pytest.mark.filterwarnings("ignore:.*is correct, but")


def test_cirqs_simulator_gives_the_same_from_the_emitted_circuits():
    program = tud.compile(model("ising_3"), "trotter", steps=3)
    assert worst(by_cirq(program), ideal(program)) < 1e-6


def test_noise_is_that_of_googles_model():
    program = tud.compile(ising(2, observables=["Z0"]), "trotter", steps=3)
    properties = engine.load_device_noise_properties("willow_pink")
    z = by_cirq(program, NoiseModelFromGoogleNoiseProperties(properties))["Z0"]
    up, down = properties.readout_errors[program.compiled[0].measured[0]]
    noisy = quick_run(program, noiseless=False)["Z0"].noisy
    assert noisy == pytest.approx(z * (1 - up - down) + down - up, abs=1e-5)


def test_a_custom_noise_model():
    noise = cirq.ConstantQubitNoiseModel(cirq.depolarize(0.002))
    calibration = engine.load_median_device_calibration("willow_pink")
    profile = tud.Profile.from_google(device("willow_pink"), calibration).with_noise_model(noise)
    program = tud.compile(ising(2, time=0.5), "trotter", profile, steps=2)
    noisy = {n: e.noisy for n, e in quick_run(program, noiseless=False).observables.items()}
    assert worst(noisy, ideal(program)) > 5e-3
    assert worst(noisy, by_cirq(program, noise)) < 1e-6


def test_a_failed_reset_is_simulated_and_barely_touches_the_spin(write):
    text = 'gate = "cz"\nresets = true\n[topology]\nrows = 2\ncolumns = 4\n[errors]\nreset = 0.1\n'
    program = tud.compile(ising(4), "trotter", write("chip.toml", text), steps=6)
    result = quick_run(program, noiseless=False)
    assert 1e-3 < max(abs(e.noisy - e.ideal) for e in result.observables.values()) < 0.06


def test_forty_spins_fit_willow_without_a_swap():
    program = tud.compile(ising(40), "trotter", steps=6)
    (circuit,) = program.circuits
    device("willow_pink").validate_circuit(circuit)
    assert program.resources.two_qubit_gates_by_origin["routing"] == 0
    assert two_qubit_gates(circuit) == program.resources.two_qubit_gates <= 850
    assert program.resources.duration_us <= 3.2


@pytest.mark.parametrize(
    ("bonds", "most_us"),
    [
        ([*models.bonds_of_chain(20), (19, 0)], 1),
        (models.bonds_of_square(10, 2), 1.5),
        (models.bonds_of_square(4, 4), 3),
    ],
    ids=["ring", "ladder", "square"],
)
def test_lattices_are_valid_and_short(bonds, most_us):
    spins = 1 + max(map(max, bonds))
    program = tud.compile(ising(spins, bonds, time=0.3), "trotter", steps=2)
    device("willow_pink").validate_circuit(program.circuits[0])
    assert program.resources.duration_us < most_us


def test_a_routed_lattice_gives_the_product_formula():
    problem = ising(8, [*models.bonds_of_square(2, 4), (0, 7), (1, 6)], time=0.6)
    program = tud.compile(problem, "trotter", steps=3)
    assert program.resources.two_qubit_gates_by_origin["routing"] > 0
    assert worst(ideal(program), stepped(problem, 3)) < 1e-7


def test_the_light_cone_leaves_far_spins_out():
    program = tud.compile(ising(200, observables=["Z100"]), "trotter", steps=3)
    assert program.resources.qubits <= 14
    assert ideal(program)["Z100"] == pytest.approx(stepped(ising(7), 3)["Z3"], abs=1e-7)


@pytest.mark.parametrize("profile", ["weber", "rainbow_sqrt_iswap"])
def test_fresh_ancillas_while_they_last(profile):
    program = tud.compile(model("ising_3"), "trotter", profile, steps=2)
    device(profile).validate_circuit(program.circuits[0])
    assert program.resources.resets == 0
    assert worst(ideal(program), stepped(model("ising_3"), 2)) < 1e-6


def test_the_error_says_how_many_steps_would_fit():
    with pytest.raises(tud.TudError, match=r"fresh ancilla\. 4 step\(s\) would fit"):
        tud.compile(ising(4), "trotter", "rainbow", steps=5)
    assert tud.compile(ising(4), "trotter", "rainbow", steps=4).resources.qubits >= 20


@pytest.mark.parametrize("profile", ["willow_pink", "weber"])
def test_a_cooling_circuit_with_resets(profile):
    a, b, c, bath = qubits = line(4)
    cycle = cirq.Circuit(
        cirq.X.on_each(a, b, c),
        cirq.rx(0.6).on_each(a, b, c),
        cirq.ZZ(a, b) ** 0.3,
        cirq.ZZ(b, c) ** 0.3,
        cirq.ISWAP(c, bath) ** 0.4,
        cirq.reset(bath),
        cirq.depolarize(0.05).on(a),
    )
    words = ["ZIII", "IYZI", "IIZZ"]
    problem = tud.Problem(tud.Channel.from_circuit(cycle, repetitions=3), "0000", words)
    rho = cirq.final_density_matrix(cycle * 3, qubit_order=qubits, dtype=np.complex128)
    expected = {w: np.trace(rho @ cirq.unitary(cirq.DensePauliString(w))).real for w in words}
    program = tud.compile(problem, "trotter", profile)
    assert max(worst(ideal(program), expected), worst(program.exact, expected)) < 1e-6


def test_a_channel_that_does_nothing_is_not_taken_for_a_reset():
    qubits = line(3)
    circuit = cirq.Circuit(cirq.MatrixGate(np.eye(8)).on(*qubits), cirq.I.on_each(qubits))
    problem = tud.Problem(tud.Channel.from_circuit(circuit), "+++", ["XXX"])
    assert ideal(tud.compile(problem, "trotter"))["XXX"] == pytest.approx(1)


@pytest.mark.parametrize("spins", [10, 40])
def test_auto_takes_dampings_side_by_side(spins):
    channel = damping = tud.Channel.named("amplitude_damping", gamma=0.3)
    for _ in range(spins - 1):
        channel = channel.tensor(damping)
    program = tud.compile(tud.Problem(channel, "1" * spins, [f"Z{s}" for s in range(spins)]))
    assert program.method == "trotter" and program.resources.two_qubit_gates <= 2 * spins
    expected = dict.fromkeys(program.names, -0.4)
    assert max(worst(ideal(program), expected), worst(program.exact, expected)) < 1e-6


def test_a_composition_of_a_lindbladian_and_channels():
    first = tud.Channel.from_lindbladian({"ZZ": 1, "XI": 0.7}, ["lower1"], time=0.5)
    flips = tud.Channel.named("bit_flip", p=0.2).tensor(tud.Channel.named("reset"))
    problem = tud.Problem(first.then(flips).then(first), "1+", ["ZI", "YZ"])
    program = tud.compile(problem, "trotter", steps=8)
    assert worst(ideal(program), problem.exact_values()) < max(program.bounds.values()) < 0.01


def test_a_stored_program_combines_and_qiskit_reads_its_qasm(cli, tmp_path):
    source, folder = models.FOLDER / "ising_3.toml", tmp_path / "program"
    assert cli("compile", source, "--steps", 2, "--out", folder, "--qasm")[0] == 0
    program = tud.load_program(folder)
    read = qiskit.qasm2.loads(program.to_qasm()[0]).count_ops()
    assert read["cz"] == two_qubit_gates(program.circuits[0]) and read["reset"] == 3
    simulator = cirq.DensityMatrixSimulator(seed=1)
    result = program.combine([simulator.run(c, repetitions=4000) for c in program.circuits])
    for name, value in stepped(model("ising_3"), 2).items():
        assert abs(result[name].value - value) < 4 * result[name].stderr
        assert result[name].exact == pytest.approx(models.EXPECTED["ising_3"][name], abs=1e-5)


@pytest.mark.parametrize("spins", [4, 14])
def test_a_report_on_many_spins_lowers_no_kraus_operators(spins):
    report = tud.compare(ising(spins, observables=["Z0"]), steps=2)
    assert [row.method for row in report.rows] == ["trotter"]
