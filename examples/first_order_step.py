"""One textbook time step of a dissipative Ising chain, counted in CZ gates and in T gates.

H = Σ Z Z + 0.7 Σ X, and each spin decays through L = √0.2 |0><1|. The step has the Kraus operators
A₀ = 1 − i H dt − Σ L†L dt / 2 and √dt L, which preserve the trace to first order in dt. They stay
Pauli sums, so nothing here takes a matrix of the chain. `--spins 3` is quick.
"""

import argparse
import itertools
import warnings

import cirq

import cirq_tud as tud

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--spins", type=int, default=30)
parser.add_argument("--dt", type=float, default=0.002)
parser.add_argument("--epsilon", type=float, default=1e-3, help="the error of each unitary")
arguments = parser.parse_args()
# These circuits are counted, and most are too long to run.
warnings.simplefilter("ignore", tud.HardwareWarning)

spins, dt = cirq.LineQubit.range(arguments.spins), arguments.dt
hamiltonian = sum(cirq.Z(a) * cirq.Z(b) for a, b in itertools.pairwise(spins))
hamiltonian += sum(0.7 * cirq.X(spin) for spin in spins)
jumps = [0.2**0.5 * (cirq.X(spin) + 1j * cirq.Y(spin)) / 2 for spin in spins]
decay = sum(0.2 * (1 - cirq.Z(spin)) / 2 for spin in spins)  # Σ L†L
kraus = [1 - 1j * dt * hamiltonian - dt * decay / 2, *(dt**0.5 * jump for jump in jumps)]

step = tud.Channel.from_kraus(kraus, first_order=True)
problem = tud.Problem(step, "1" * len(spins), f"Z{len(spins) // 2}")
print(*step.notes, sep="\n")

methods = ["fud", "tud-direct", "lcu"]
report = tud.compare(problem, methods, epsilon=arguments.epsilon, fault_tolerant=True)
print("\nThe largest of each method's circuits, in CZ on willow_pink and in logical gates:")
print("method       bound  queries        CZ     T  Toffoli  rotations  T-equivalents  qubits")
for row in report.rows:
    counts = row.fault_tolerant
    print(
        f"{row.method:10} {row.bound:7.4f} {counts.queries:8,} {row.two_qubit_gates:9,} "
        f"{counts.t_gates:5,} {counts.toffoli_gates:8,} {counts.rotations:10,} "
        f"{counts.t_equivalents:14,.0f} {counts.qubits:7,}"
    )
