"""A dissipative Ising pair, stated in Cirq's Pauli sums: which method suits it?"""

import cirq

import cirq_tud as tud

a, b = cirq.LineQubit.range(2)
channel = tud.Channel.from_lindbladian(
    cirq.Z(a) * cirq.Z(b) + 0.7 * cirq.X(a) + 0.4 * cirq.X(b),
    jumps=[0.25 * (cirq.X(a) + 1j * cirq.Y(a)), 0.3 * cirq.Z(b)],
    time=0.8,
)
problem = tud.Problem(channel, "1+", {"magnetisation": cirq.Z(a) + cirq.Z(b), "ZZ": "ZZ"})

report = tud.compare(problem, ["sz-nagy", "svd", "stinespring"], precision=0.02)
print(report, end="\n\n")
print(tud.compile(problem, report.recommended.method).run(precision=0.02, seed=1))
