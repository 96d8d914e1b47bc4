"""A driven qubit over time, on a noisy processor. Writes driven_qubit.csv and driven_qubit.png."""

from pathlib import Path

import numpy as np

import cirq_tud as tud

rows = tud.sweep(
    Path(__file__).with_suffix(".toml"),
    {"time": np.linspace(0, 8, 17)},
    methods="stinespring",  # Left out, every method is tried at every point.
    shots=50_000,
    out="driven_qubit.csv",
    plot="driven_qubit.png",
    progress=True,
)
worst = max(abs(row["value"] - row["exact"]) for row in rows)
print(f"{len(rows)} estimates; the worst is {worst:.3f} from exact.")
