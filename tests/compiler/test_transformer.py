"""`lower_to_profile` against Cirq's contract for transformers, and against its simulator."""

import cirq
import numpy as np
import pytest
import sympy

import cirq_tud as tud

a, b, c = QUBITS = cirq.LineQubit.range(3)
N, T = sympy.symbols("n t")


def loop(*operations, **settings):
    return cirq.CircuitOperation(cirq.FrozenCircuit(operations), **settings)


def random_part(rng, qubits, depth=2):
    """A gate, a wait or a reset; or a subcircuit of those, with every setting that it can have."""
    x, y = (qubits[k] for k in rng.permutation(len(qubits))[[0, -1]])
    kind = rng.integers(9 if depth else 6)
    if kind < 6:
        return [
            cirq.ry(T + rng.random()).on(x),
            cirq.rx(3 * rng.random()).on(x).with_tags("kept"),
            cirq.H(x) if x == y else cirq.CNOT(x, y) ** rng.random(),
            cirq.global_phase_operation(1j),
            cirq.wait(*{x, y}, nanos=int(rng.integers(1, 90))),
            cirq.reset(x),
        ][kind]
    own = qubits if rng.random() < 0.7 else [x]
    body = cirq.FrozenCircuit(random_part(rng, own, depth - 1) for _ in range(3))
    least = 0 if "reset" in repr(body).lower() else -2
    used = sorted(body.all_qubits())
    return cirq.CircuitOperation(
        body,
        repetitions=int(rng.integers(least, 3)),
        qubit_map=dict(zip(used, used[::-1], strict=True)),
        param_resolver={T: rng.random()} if rng.random() < 0.5 else {},
    )


def random_circuit(rng):
    qubits, readouts = [QUBITS[k] for k in rng.permutation(3)], []
    for key, own in zip("pq", np.split(qubits, [rng.integers(1, 4)]), strict=True):
        if len(own) and rng.random() < 0.5:
            word = "".join(rng.choice(list("XYZ"), len(own)))
            observable = cirq.DensePauliString(word, coefficient=rng.choice([1, -1]))
            readouts.append(cirq.PauliMeasurementGate(observable, key).on(*own))
        elif len(own):
            mask = tuple(rng.random(rng.integers(len(own) + 1)) < 0.5)
            readouts.append(cirq.measure(*own, key=key, invert_mask=mask))
    gates = [random_part(rng, QUBITS) for _ in range(6)]
    if rng.random() < 0.5:
        inner = loop(gates.pop(), readouts, measurement_key_map={"p": "r"})
        readouts = loop(inner, repetition_ids=["first"] if rng.random() < 0.5 else None)
    return cirq.resolve_parameters(cirq.Circuit(gates, readouts), {T: 0.7})


def distribution(circuit):
    """The keys, and the probabilities of their bits, by Cirq's simulator."""
    operations = cirq.decompose(circuit, keep=lambda op: op.gate is not None)
    readouts = sorted(filter(cirq.is_measurement, operations), key=cirq.measurement_key_name)
    qubits = sorted(circuit.all_qubits())
    gates = cirq.Circuit(op for op in operations if not cirq.is_measurement(op))
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128, split_untangled_states=False)
    states = [simulator.simulate(gates, qubit_order=qubits).final_density_matrix]
    for op in readouts:
        if isinstance(op.gate, cirq.PauliMeasurementGate):
            words = [op.gate.observable().on(*op.qubits)]
        else:
            masks = zip(op.qubits, op.gate.full_invert_mask(), strict=True)
            words = [(-1 if inverted else 1) * cirq.Z(q) for q, inverted in masks]
        for word in words:
            sign = word.matrix(qubits)
            states = [(rho + s * sign @ rho) / 2 for rho in states for s in (1, -1)]
    return list(map(cirq.measurement_key_name, readouts)), np.trace(states, axis1=1, axis2=2)


def waits(circuit):
    """How many times a qubit waits."""
    operations = cirq.decompose(circuit, keep=lambda op: op.gate is not None)
    return sum(len(op.qubits) for op in operations if isinstance(op.gate, cirq.WaitGate))


@pytest.mark.parametrize("seed", range(12))
def test_the_keys_and_the_distribution_survive(seed):
    circuit = random_circuit(np.random.default_rng(seed))
    context = cirq.TransformerContext(deep=bool(seed % 2), tags_to_ignore=("absent",))
    lowered = tud.lower_to_profile(circuit.freeze(), context=context)
    (keys, ours), (wanted_keys, wanted) = distribution(lowered), distribution(circuit)
    assert keys == wanted_keys and ours == pytest.approx(wanted, abs=1e-7)
    assert waits(lowered) == waits(circuit)
    assert not any(isinstance(op.gate, cirq.PauliMeasurementGate) for op in lowered[-1])


def test_confusion_maps_repeated_keys_and_tags_stay():
    flipped = {(1,): np.array([[0, 1], [1, 0]])}
    circuit = cirq.Circuit(
        cirq.X(b),
        cirq.CNOT(b, c),
        cirq.measure(b, a, key="m", confusion_map=flipped).with_tags("mine"),
        cirq.measure(c, cirq.NamedQubit("idle"), key="m"),
    ).with_tags("whole")
    lowered = tud.lower_to_profile(circuit)
    assert cirq.Simulator().run(lowered).records["m"].tolist() == [[[1, 1], [1, 0]]]
    assert (lowered.tags, lowered[-2].operations[0].tags) == (("whole",), ("mine",))


@pytest.mark.parametrize("deep", [False, True])
@pytest.mark.parametrize(
    "part",
    [
        cirq.X(a).with_tags("keep"),
        loop(loop(cirq.X(a).with_tags("keep"), cirq.X(a).with_tags("keep"))),
        loop(cirq.X(a)).with_tags("keep"),
        cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(a), tags=["keep"])),
        cirq.Moment(cirq.X(a), tags=("keep",)),
        cirq.ControlledOperation([b], loop(cirq.X(a).with_tags("keep"))),
        loop(cirq.measure(a).with_tags("keep")),
    ],
)
def test_an_ignored_tag_is_refused_at_any_depth(part, deep):
    context = cirq.TransformerContext(deep=deep, tags_to_ignore=("keep",))
    with pytest.raises(tud.TudError, match="tags_to_ignore"):
        tud.lower_to_profile(cirq.Circuit(part), context=context)


UNTIL = {"repeat_until": cirq.KeyCondition(cirq.MeasurementKey("m"))}


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([loop(cirq.H(a), cirq.measure(a, key="m"), **UNTIL)], "repeat_until"),
        ([loop(loop(cirq.reset(a), cirq.measure(a, key="m"), **UNTIL))], "repeat_until"),
        ([loop(cirq.CZ(a, b), repetitions=N)], "symbol"),
        ([loop(cirq.wait(a, nanos=5), repetitions=N), cirq.measure(a)], "symbol"),
        ([loop(loop(cirq.CZ(a, b), repetitions=10**6), repetitions=10**6)], "past the limit"),
        ([cirq.measure(a, key="m"), cirq.X(b).with_classical_controls("m")], "classically"),
        ([loop(cirq.X(b).with_classical_controls("m"))], "classically"),
        ([loop(cirq.H(a), cirq.measure(a), repetitions=2)], "only terminal"),
        ([cirq.measure_single_paulistring(cirq.X(a) * cirq.X(b)), cirq.H(a)], "only terminal"),
        ([cirq.X(a) ** T, cirq.measure(a)], "symbol"),
        ([loop(cirq.CZ(a, b) ** T)], "symbol"),
        ([cirq.wait(a, nanos=T)], "symbol"),
        ([cirq.KrausChannel.from_channel(cirq.bit_flip(0.1), key="k").on(a)], "noise"),
        ([cirq.measure(cirq.LineQid(0, 3))], "two levels"),
    ],
)
def test_what_cannot_be_lowered_gets_one_clear_error(parts, cause):
    with pytest.raises(tud.TudError, match=cause) as caught:
        tud.lower_to_profile(cirq.Circuit(parts))
    assert "fault in cirq_tud" not in str(caught.value)


def test_repetitions_that_an_outer_subcircuit_resolves():
    inner = loop(cirq.CNOT(a, b) ** 0.5, repetitions=N)
    circuit = cirq.Circuit(cirq.X(a), loop(inner, param_resolver={N: 2}), cirq.measure(b, key="m"))
    assert distribution(tud.lower_to_profile(circuit))[1] == pytest.approx([0, 1])
