"""A state that is dear to prepare, and an operator that seldom succeeds: who needs fewer gates?

The state is a quench of eight spins. The operator is exp(−βH) on two of them, against their grain.
Every count is of CZ gates, in circuits that are compiled for willow_pink. None allows for noise.
docs/methods.md explains the tasks. `--quick` leaves out the QSVT methods, which take a minute.
"""

import sys
import warnings

import cirq

import cirq_tud as tud

FAILURE, PRECISION = 0.01, 0.05
# These circuits are counted, and some are too long to run.
warnings.simplefilter("ignore", tud.HardwareWarning)

spins = cirq.LineQubit.range(8)
bonds = [cirq.ZZ(*spins[k : k + 2]) ** 0.1 for k in (0, 2, 4, 6, 1, 3, 5)]
quench = cirq.Circuit([bonds, cirq.rx(0.08).on_each(spins)] * 12)
cooling = {"hamiltonian": {"Z0": 1, "Z1": 1, "X0 X1": 0.2}, "beta": 0.5}
problem = tud.Problem(cooling, quench, "Z0", sites=8)

rows = [
    ("sz-nagy", "sz-nagy", {}),
    ("sz-nagy amplified", "sz-nagy", {"amplify": True}),
    ("svd", "svd", {}),
    ("tud-direct", "tud-direct", {"epsilon": 1e-4}),
    ("tud", "tud", {"epsilon": 1e-4}),
]

print("method             circuit  success  query: mean  query: 99%   estimate")
for label, method, settings in rows[:3] if "--quick" in sys.argv else rows:
    program = tud.compile(problem, method, **settings)
    # A dilation must succeed once. A decomposition must do so for each of its two unitaries.
    needed = 1 if method == "sz-nagy" else 2
    (row,) = program.report(beta=FAILURE / needed).rows
    gates, success = row.two_qubit_gates, row.success_probability
    shots = program.plan(PRECISION, noiseless=True).shots
    print(
        f"{label:18} {gates:7,} {success:8.3f} {needed * gates / success:12,.0f} "
        f"{needed * gates * row.repetitions:11,} {gates * shots:10,}"
    )
