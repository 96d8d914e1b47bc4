"""An LCU in a circuit of the user's own is rebuilt only where that keeps the block."""

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.circuits.gates import MultiplexedPhaseGate, PauliSelectGate, StatePreparationGate
from cirq_tud.compiler.fault_tolerant import count_operations
from tests.compiler.fault_tolerant.simulating import assert_block
from tests.helpers import block_of

LCU = tud.BlockEncoding.from_paulis({"X": 0.5j, "Z": 0.3, "Y": 0.2 - 0.1j})
INDEX, (TARGET,), CONTROL = LCU.ancillas, LCU.system, cirq.NamedQubit("control")
PREPARE, SELECT, UNPREPARE = (op for op in LCU.circuit.all_operations() if op.gate != cirq.I)
H, X = cirq.H(CONTROL), cirq.X(CONTROL)
PHASE = MultiplexedPhaseGate(len(INDEX), [0.4]).on(*INDEX)


def once(*operations, repetitions=1):
    return cirq.CircuitOperation(cirq.FrozenCircuit(operations), repetitions=repetitions)


def when(*operations, value=1):
    return once(*operations).controlled_by(CONTROL, control_values=[value])


QUERY = once(PREPARE, SELECT, UNPREPARE)
INVERSE = QUERY**-1
# Its PREPARE acts where the control is 0 too, until the inverse undoes it.
OPEN = [PREPARE, when(SELECT), when(UNPREPARE)]
ROWS = StatePreparationGate([[0.6, 0, 0.8, 0], [0, 0.28, 0.96, 0]]).on(CONTROL, *INDEX)
TABLE = PauliSelectGate(list("XYZI") * 2, [0.0] * 8).on(CONTROL, *INDEX, TARGET)
BY_ROW = [ROWS, TABLE, ROWS**-1]

REBUILT = {
    "alternating": [QUERY, cirq.H(TARGET), PHASE, INVERSE, H, when(QUERY)],
    "on two branches": [when(QUERY), X, when(QUERY)],
    "around a reflection": [QUERY, when(INVERSE), H, PHASE, H, when(QUERY)],
    "in a loop": [once(when(QUERY), PHASE, when(INVERSE), PHASE, repetitions=5)],
    "undone PREPARE": [OPEN, when(PHASE), cirq.inverse(OPEN)],
    "one row": [BY_ROW, PHASE, BY_ROW],
}
KEPT = {
    "twice on one branch": [QUERY, when(INVERSE), QUERY],
    "branches that mix": [when(QUERY), when(INVERSE, value=0), H, when(QUERY)],
    "in a loop's later pass": [once(when(QUERY), X, repetitions=3)],
    "a phase on an open PREPARE": [OPEN, PHASE, cirq.inverse(OPEN)],
    "a control that changes": [OPEN, H, cirq.inverse(OPEN)],
    "rows that mix": [BY_ROW, H, BY_ROW],
}


@pytest.mark.parametrize("name", [*REBUILT, *KEPT])
def test_the_block_is_the_circuits_own(name):
    circuit, system = cirq.Circuit((REBUILT | KEPT)[name]), (CONTROL, TARGET)
    (counted,) = count_operations(
        circuit.all_operations(), system + INDEX, INDEX, 1e-9, "rotations"
    )
    assert_block(counted, system, block_of(circuit, INDEX, system))
    assert ("gate by gate" in counted.notes[0]) == (name in KEPT)


def test_a_black_box_whose_queries_alternate_only_on_one_branch():
    box = cirq.Circuit(H, QUERY, when(INVERSE), QUERY, H)
    encoding = tud.BlockEncoding.from_circuit(box, system=[TARGET], ancillas=[CONTROL, *INDEX])
    term = tud.decompose(encoding, "tud-direct", degree=3).terms[0]
    expected = block_of(term.circuit, term.ancillas, term.system)
    assert_block(term.fault_tolerant(), term.system, expected)
