"""An operator known only through a circuit: its unitaries, their cost, and a noisy estimate."""

import cirq

import cirq_tud as tud

flag, qubit = cirq.NamedQubit("flag"), cirq.NamedQubit("qubit")
oracle = cirq.Circuit(
    cirq.ry(1.2).on(flag),
    cirq.ry(0.7).on(flag).controlled_by(qubit),
    cirq.X(qubit) ** 0.4,
    cirq.CZ(flag, qubit),
    cirq.ry(0.3).on(flag),
)
encoding = tud.BlockEncoding.from_circuit(oracle, system=[qubit], ancillas=[flag])

for method in ("tud", "tud-direct", "fud"):
    decomposition = tud.decompose(encoding, method, epsilon=1e-2)
    term = decomposition.terms[0]
    print(decomposition, tud.lower(term.circuit, zeroed=term.ancillas))

problem = tud.Problem(encoding, state="+", observables=["X", "I"])
print(tud.compile(problem, "tud-direct").run(seed=1))
