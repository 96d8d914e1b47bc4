"""The paper's table of costs, with the counts of real circuits beside its scalings."""

from __future__ import annotations

from common import PUBLISHED

import cirq_tud as tud

BETA = 0.01
# The state lies near the singular vector that the operator shrinks most, so p is small.
OPERATOR = {"X": 0.5, "Y": 0.35j, "I": 0.075, "Z": 0.075j}
_PROBABILISTIC = "O(log(1/β) / p)"
_UNITARIES = "O(log(1/β))", "O(log(1/ε) log(1/β) / δ)"
ROWS = {
    "LCU": ("lcu", {}, (_PROBABILISTIC, _PROBABILISTIC, "ℓ")),
    "LCU, amplified": ("lcu", {"amplify": True}, ("O(log(1/β) / √p)",) * 2 + ("ℓ",)),
    "Sz.-Nagy": ("sz-nagy", {"scale": 1}, (_PROBABILISTIC, _PROBABILISTIC, "1")),
    "TUD, published phases": ("tud", {"phases": PUBLISHED["odd_51"]}, (*_UNITARIES, "ℓ + 2")),
    "TUD, our phases": ("tud", {}, (*_UNITARIES, "ℓ + 2")),
    "`tud-direct`": ("tud-direct", {}, (*_UNITARIES, "ℓ")),
}


def table() -> str:
    problem = tud.Problem(OPERATOR, "0", ["Z"])
    lines = [
        f"Applying A = {OPERATOR} to |0>, or one of its unitaries,",
        f"with failure probability at most β = {BETA}. Counts are bold, beside the scalings.",
        "",
        "| Method | State preparations | Queries | Ancillas | CZ in one run |",
        "|---|---|---|---|---|",
    ]
    for label, (method, settings, scalings) in ROWS.items():
        (row,) = tud.compile(problem, method, **settings).report(beta=BETA).rows
        selectors = method.startswith("tud")  # The qubit that selects a unitary is no ancilla.
        counts = (
            row.repetitions * row.state_preparations,
            row.repetitions * row.queries,
            row.qubits - 1 - selectors,
        )
        cells = (
            f"**{count:,}**; {scaling}" for count, scaling in zip(counts, scalings, strict=True)
        )
        lines.append(f"| {label} | {' | '.join(cells)} | {row.two_qubit_gates:,} |")
    lines += ["", "On three qubits or fewer the queries merge, which caps the amplified LCU's CZ."]
    return "\n".join(lines) + "\n"
