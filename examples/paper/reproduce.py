"""Redraws the five data figures and the comparison table of Suri et al., Quantum 7, 1002 (2023).

Every curve comes from the paper's own circuit, with its published phases or with those that this
package finds for an error of 0.01.
"""

from __future__ import annotations

import argparse
import warnings
from pathlib import Path

import approximations
import comparison
import damping
from matplotlib import rc_context

import cirq_tud as tud

STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "figure.constrained_layout.use": True,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write; its figures are replaced")
    parser.add_argument(
        "--points", type=int, default=21, help="circuits along each curve (default 21)"
    )
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore", tud.HardwareWarning)  # The published circuits outlast T1.
    figures = {
        "odd_approximation": lambda: approximations.figure(False, arguments.points),
        "even_approximation": lambda: approximations.figure(True, arguments.points),
        "damping_error_and_queries": lambda: damping.error_and_queries(arguments.points),
        "expectation_values": lambda: damping.expectation_values(arguments.points),
        "expectation_values_unamplified": lambda: damping.cancellation(arguments.points),
    }
    for name, draw in figures.items():
        with rc_context(STYLE):
            draw().savefig(arguments.folder / f"{name}.png", dpi=130)
        print(f"Wrote {arguments.folder / name}.png")
    table = comparison.table()
    (arguments.folder / "comparison.md").write_text(table, encoding="utf-8")
    print(f"Wrote {arguments.folder / 'comparison.md'}\n\n{table}")


if __name__ == "__main__":
    main()
