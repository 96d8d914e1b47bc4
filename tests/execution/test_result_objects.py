"""Results of other libraries, whose bit orders differ, through OpenQASM and back."""

import functools
import json

import cirq
import numpy as np
import pytest
import qiskit
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit.primitives import BitArray, StatevectorSampler
from qiskit.result import Counts
from qiskit_aer import AerSimulator

import cirq_tud as tud
from cirq_tud.execution.count_tables import as_table
from cirq_tud.execution.result_objects import batches_of
from cirq_tud.execution.sources import StoredResults

SHOTS = 1000
KEY = "c000_01234567"


@functools.cache
def damped():
    """Damping of 0.1 on both qubits of |10>."""
    one = cirq.kraus(cirq.amplitude_damp(0.1))
    channel = tud.Channel.from_kraus([np.kron(first, second) for first in one for second in one])
    return tud.compile(tud.Problem(channel, "10", ["ZI", "IZ"]), "stinespring")


def in_qiskit(added=False):
    """The program's one circuit, and its key. It may get a register before and after its own."""
    (loaded,) = map(qiskit.qasm2.loads, damped().to_qasm())
    if not added:
        return loaded, loaded.cregs[0].name
    before, after = qiskit.ClassicalRegister(3, "before"), qiskit.ClassicalRegister(1, "after")
    circuit = qiskit.QuantumCircuit(*loaded.qregs, before, *loaded.cregs, after)
    circuit.compose(loaded, clbits=loaded.clbits, inplace=True)
    return circuit, loaded.cregs[0].name


def assert_right(result):
    assert result.shots == SHOTS
    assert (result["ZI"].value, result["IZ"].value) == pytest.approx((-0.8, 1), abs=0.08)


@pytest.mark.parametrize("added", [False, True])
def test_qiskits_results_are_read_in_its_order(added):
    circuit, key = in_qiskit(added)
    result = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=0).result()
    sampled = StatevectorSampler(seed=0).run([circuit], shots=SHOTS).result()
    counts, bits = result.get_counts(), sampled[0].data[key]
    for own in result, counts, result.to_dict(), sampled, sampled[0], sampled[0].data:
        for given in own, {key: own}, [own, [own]]:
            assert_right(damped().combine(given))
    assert_right(damped().combine({key: bits}))
    assert_right(damped().combine({key: Counts(bits.get_counts())}))


def test_a_plain_table_has_bit_0_first_and_a_note_says_so():
    result = damped().combine({in_qiskit()[1]: {"10": 900, "00": 100}})
    assert_right(result)
    assert any("bit 0 first" in note for note in result.notes)


def test_cirqs_import_of_the_qasm_has_a_key_for_each_bit():
    result = cirq.Simulator(seed=0).run(circuit_from_qasm(damped().to_qasm()[0]), repetitions=SHOTS)
    assert_right(damped().combine(result))
    assert_right(damped().combine({in_qiskit()[1]: result}))


def test_a_file_must_state_its_order(cli, tmp_path, write):
    circuit, key = in_qiskit()
    result = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=0).result()
    damped().save(tmp_path / "program")
    whole = write("result.json", json.dumps(result.to_dict()))
    code, output, _ = cli("combine", tmp_path / "program", whole, "--json")
    assert code == 0 and json.loads(output)["observables"]["IZ"]["value"] == pytest.approx(1)
    table = write("counts.json", json.dumps({key: result.get_counts()}))
    code, _, errors = cli("combine", tmp_path / "program", table)
    assert code == 2 and "counts.json: expected" in errors


@pytest.mark.parametrize("width", [1, 3, 8, 11, 70])
def test_every_form_of_the_same_shots(width):
    bits = np.random.default_rng(width).integers(0, 2, (9, width))
    rows = ["".join(map(str, row)) for row in bits]
    array = BitArray.from_bool_array(bits.astype(bool), order="little")
    registers = {"creg_sizes": [["first", 2], [KEY, width]], "memory_slots": width + 2}
    for form in (
        array,
        array.reshape(3, 3) if width == 3 else array,
        Counts(array.get_int_counts(), memory_slots=width),
        Counts(array.get_int_counts(), creg_sizes=[["c", width]]),
        Counts({4 * number + 1: n for number, n in array.get_int_counts().items()}, **registers),
        cirq.ResultDict(measurements={f"{KEY}_{n}": bits[:, [n]] for n in range(width)[::-1]}),
    ):
        (batch,) = batches_of({KEY: form})
        assert as_table(batch.counts) == {row: rows.count(row) for row in rows}


def of_qiskit(bits, job_id, has_memory=False, experiments=1):
    data = {"counts": {"0x0": int(sum(bits == 0)), "0x1": int(sum(bits))}}
    data |= {"memory": list(map(hex, bits))} if has_memory else {}
    experiment = {"header": {"creg_sizes": [[KEY, 1]]}, "data": data}
    return {"backend_name": "", "job_id": job_id, "results": [experiment] * experiments}


def of_cirq(bits):
    return cirq.ResultDict(measurements={KEY: bits[:, None]})


VARIED, RARE = np.random.default_rng(0).integers(0, 2, 200), 1 * (np.arange(200) == 7)


@pytest.mark.parametrize(
    ("results", "kept"),
    [
        ([of_qiskit(VARIED, "a"), of_qiskit(VARIED, "b")], 2),
        ([of_qiskit(VARIED, None), of_qiskit(VARIED, None)], 2),
        ([of_qiskit(VARIED, "a"), of_qiskit(RARE, "a")], 2),
        ([of_qiskit(VARIED, "a", experiments=2)], 2),
        ([of_qiskit(RARE, "a"), of_qiskit(RARE, "a")], 1),
        ([of_qiskit(VARIED, "a", True), of_qiskit(VARIED, "b", True)], 1),
        ([of_qiskit(RARE, "a", True), of_qiskit(RARE, "b", True)], 2),
        ([of_cirq(VARIED), of_cirq(VARIED)], 1),
        ([of_cirq(RARE), of_cirq(RARE)], 2),
        ([of_cirq(np.sort(VARIED)), of_cirq(np.sort(VARIED))], 2),
        ([of_cirq(RARE)] * 2, 1),
        ({KEY: [Counts({"0": 90, "1": 110}), Counts({"0": 90, "1": 110})]}, 2),
        ({KEY: [BitArray.from_counts({"0": 90, "1": 110}) for _ in range(2)]}, 2),
    ],
)
def test_a_result_is_left_out_only_if_it_is_surely_a_copy(results, kept):
    source = StoredResults(results)
    assert source.shots == 200 * kept
    assert any("copies" in note for note in source.notes) == (kept == 1)


def test_results_that_are_made_one_at_a_time_are_not_taken_for_one_object():
    assert StoredResults(of_cirq(RARE) for _ in range(20)).shots == 20 * 200


def with_registers(*registers):
    return Counts({1: 5}, creg_sizes=registers, memory_slots=sum(size for _, size in registers))


@pytest.mark.parametrize(
    ("results", "cause"),
    [
        ({KEY: with_registers(("meas", 2))}, "measure_all"),
        ({KEY: with_registers(("c001_01234567", 2))}, "no register of that name"),
        ({KEY: with_registers(("a", 1), ("b", 1))}, "no register of that name"),
        ({KEY: Counts({"0 1": 5})}, "do not say which"),
        ({KEY: Counts({1: 5, 2: 5})}, "do not say which"),
        ({KEY: Counts({"02": 5})}, "counts of bits"),
        ({KEY: Counts({1: 5}, creg_sizes=[[KEY, 2]], memory_slots=3)}, "outside their registers"),
        ({KEY: Counts({7: 5}, memory_slots=2)}, "more bits"),
        (Counts({"01": 5}), "mapping from each job's key"),
        ([BitArray.from_samples(["01"])], "mapping from each job's key"),
        ({"backend_name": "", "results": [{"data": {}}]}, "no counts"),
        ({KEY: {1: 5}}, "bit 0 first"),
        ({KEY: {"0x1": 5}}, "bit 0 first"),
        ({KEY: {(0, 1): 5}}, "bit 0 first"),
        ({KEY: qiskit.result.QuasiDistribution({1: 1.0})}, "not a QuasiDistribution"),
        ({KEY: ["01", "10"]}, "not a str"),
        ({KEY: np.ones((3, 2), bool)}, "not a bool"),
        ({"01": 5}, "by job key"),
        ([{"01": 5}], "not a dict"),
        (cirq.ResultDict(records={KEY: np.ones((3, 2, 2))}), "measured twice"),
        (cirq.ResultDict(measurements={f"{KEY}_1": np.ones((3, 1))}), "lacks some"),
        ({KEY: cirq.ResultDict(measurements={"m": np.ones((3, 1))})}, "measurement keys"),
    ],
)
def test_results_whose_order_is_in_doubt_are_refused(results, cause):
    with pytest.raises(tud.TudError, match=cause):
        batches_of(results)


def test_a_wait_in_the_states_circuit_is_written_as_an_identity():
    a, b = cirq.LineQubit.range(2)
    echo = cirq.FrozenCircuit(cirq.X(a) ** 0.25, cirq.wait(a, b, nanos=120.5))
    state = cirq.Circuit(cirq.CircuitOperation(echo, repetitions=2), cirq.CNOT(a, b))
    problem = tud.Problem(np.diag([1, 1, 1, 1j]), state, ["ZI", "ZZ"])
    program = tud.compile(problem, "sz-nagy")
    (text,) = program.to_qasm()
    assert text.count("// wait 120.5 ns") == 4
    by_qiskit = AerSimulator().run(qiskit.qasm2.loads(text), shots=SHOTS, seed_simulator=0).result()
    by_cirq = cirq.Simulator(seed=0).run(circuit_from_qasm(text), repetitions=SHOTS)
    for result in map(program.combine, (by_qiskit, by_cirq)):
        assert (result["ZI"].value, result["ZZ"].value) == pytest.approx((0, 1), abs=0.13)
