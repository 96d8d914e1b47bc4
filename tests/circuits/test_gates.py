import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy

import cirq_tud as tud
from cirq_tud.circuits import gates
from tests.helpers import line, random_unitary

RNG = np.random.default_rng(0)
QUERY = cirq.FrozenCircuit(
    cirq.H(cirq.q(0)), cirq.CNOT(*line(2)) ** 0.3, cirq.ry(0.4).on(cirq.q(0))
)
TURNS = [[random_unitary(2, RNG) for _ in range(2)] for _ in range(2)]
GATES = [
    tud.ProjectorPhaseGate(1, 0.3),
    tud.ProjectorPhaseGate(3, -1.1),
    tud.ProjectorPhaseGate(2, 0.3, signed=True),
    tud.ProjectorPhaseGate(2, sympy.Symbol("t")),
    gates.MultiplexedPhaseGate(2, [0, 0, 0.3, -0.3]),
    gates.MultiplexedRotationGate("Y", [0.1, 0.2, 0.4, 0.9]),
    gates.PauliSelectGate(["XI", "YZ", "II", "ZX"], [0, 1, 2, 3]),
    gates.StatePreparationGate(random_unitary(8, RNG)[0]),
    gates.StatePreparationGate(random_unitary(4, RNG)[:2], inverted=True),
    gates.UnitaryGate(random_unitary(8, RNG)),
    gates.QuerySequenceGate(QUERY, 1, 1, [[0.1], [0.5], [0.7]]),
    gates.QuerySequenceGate(QUERY, 1, 1, [[0.1, 0.3], [0.5, 0.2]], starts_inverted=True),
    gates.QuerySequenceGate(QUERY, 1, 1, [[0.1, -0.1], [0.5, -0.5]], TURNS),
]
each_gate = pytest.mark.parametrize("gate", GATES, ids=lambda gate: type(gate).__name__)


@each_gate
def test_protocols(gate):
    setup = "import cirq, cirq_tud, sympy\nimport numpy as np"
    cirq.testing.assert_implements_consistent_protocols(
        gate, setup_code=setup, exponents=(1, -1, 0.5)
    )


@each_gate
def test_json(gate):
    cirq.testing.assert_json_roundtrip_works(gate)
    assert hash(cirq.read_json(json_text=cirq.to_json(gate))) == hash(gate)


@each_gate
def test_inverse_and_control_keep_the_global_phase(gate):
    gate = cirq.resolve_parameters(gate, {"t": 0.2})
    matrix, (control, *qubits) = cirq.unitary(gate), line(gate.num_qubits() + 1)
    assert np.allclose(cirq.unitary(gate**-1), matrix.conj().T)
    controlled = cirq.Circuit(gates.controlled([gate.on(*qubits)], control))
    assert np.allclose(
        cirq.unitary(controlled), scipy.linalg.block_diag(np.eye(len(matrix)), matrix)
    )
    assert str(controlled)


@pytest.mark.parametrize("signed", [False, True])
@pytest.mark.parametrize("controls", [1, 2, 4, 6])
def test_projector_phase_is_its_definition(controls, signed):
    reflection = np.diag([1] + [-1] * (2**controls - 1))
    expected = scipy.linalg.expm(
        0.7j * (np.kron(np.diag([1, -1]), reflection) if signed else reflection)
    )
    operation = tud.ProjectorPhaseGate(controls, 0.7, signed=signed).on(*line(controls + signed))
    assert np.allclose(cirq.unitary(operation), expected)
    assert np.allclose(cirq.Circuit(cirq.decompose_once(operation)).unitary(), expected)
    symbolic = tud.ProjectorPhaseGate(controls, sympy.Symbol("t"), signed).on(*operation.qubits)
    resolved = cirq.resolve_parameters(cirq.Circuit(cirq.decompose_once(symbolic)), {"t": 0.7})
    assert np.allclose(resolved.unitary(), expected)


@pytest.mark.parametrize(
    "arguments", [(0, 0.1), (-1, 0.1), (1.5, 0.1), (2, float("nan")), (2, "x")]
)
def test_projector_phase_refuses_nonsense(arguments):
    with pytest.raises(tud.TudError):
        tud.ProjectorPhaseGate(*arguments)
