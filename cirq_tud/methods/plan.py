"""The plan: logical circuits, and the linear rule that turns their bits into values."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import cirq
import numpy as np
import sympy

from cirq_tud.methods.dense_process import DenseProcess
from cirq_tud.methods.qsp.sequences import PhaseSequence
from cirq_tud.methods.score import Score


@dataclasses.dataclass(frozen=True, eq=False)
class Measurement:
    """One way to measure a branch.

    Attributes:
        rotations: The qubits to read, in order, and the one-qubit gate that each takes first.
        score: How the bits count toward each observable.
    """

    label: str
    rotations: Mapping[cirq.Qid, np.ndarray]
    score: Score


@dataclasses.dataclass(frozen=True)
class Branch:
    """One logical circuit. It is lowered once, and may be measured in several ways.

    It adds weight · <(heralds and checks all 0) · (parity of signs) · O> to each observable O.

    Attributes:
        operations: From |0…0>, the state's preparation included. Nothing moves across a `Moment`.
        heralds: Qubits whose 1 is a legitimate outcome that counts as 0.
        checks: Qubits that should be 0, so that a 1 betrays an error.
        signs: Qubits of which each 1 flips the sign of the shot's score, as in a Hadamard test.
        queries: Its uses of the user's block encoding; `query_formula` has them by the degree.
        state_calls: How many times it prepares the state, or undoes that.
        success: The probability that a run applies its operator, if known.
        runs: How many successful runs of it one application of the operator takes: its number of
            unitaries, times the probability of its pure state. It is 0 for a branch that only
            measures a cross term, or repeats another for a further observable.
        placement: Where on the chip its qubits should start, if the method knows.
        spins: For local time steps, how many spins they act on.
        decay_exponent: For local time steps, −log of the factor by which noise shrinks a local
            observable. Most errors happen far from it, so the circuit's fidelity would say little.
        outlined_gates: In a method's outline, about how many two-qubit gates the branch takes.
        dense: The process that some of its operations implement, if a fit may replace them.
        measurements: Left empty by a method, and filled in by `compiler.measurements.attach`.
    """

    label: str
    operations: list[Any]
    weight: float
    heralds: tuple[cirq.Qid, ...] = ()
    checks: tuple[cirq.Qid, ...] = ()
    signs: tuple[cirq.Qid, ...] = ()
    queries: int = 0
    query_formula: sympy.Expr | None = None
    state_calls: int = 1
    success: float | None = 1.0
    runs: float = 1.0
    placement: Mapping[cirq.Qid, cirq.GridQubit] | None = None
    spins: int = 0
    decay_exponent: float | None = None
    outlined_gates: float | None = None
    dense: DenseProcess | None = None
    measurements: tuple[Measurement, ...] = ()

    def circuit(self) -> cirq.Circuit:
        moments: list[cirq.Moment] = []
        for is_moment, part in itertools.groupby(
            self.operations, lambda x: isinstance(x, cirq.Moment)
        ):
            listed = list(part)
            moments += listed if is_moment else cirq.Circuit(listed).moments
        return cirq.Circuit.from_moments(*moments)


@dataclasses.dataclass
class Plan:
    """Branches whose measurements add up to each observable's value.

    Attributes:
        error: How far the sum may be off for any observable of norm 1.
        bounds: By observable O, how far its value may be off. A method may start these, and
            `compiler.measurements.attach` adds ‖O‖ · `error`.
        steps, step_errors: For local steps, their number, and by observable their error.
        sequences: The phases of the polynomials that were used.
    """

    branches: list[Branch] = dataclasses.field(default_factory=list)
    error: float = 0.0
    bounds: dict[str, float] = dataclasses.field(default_factory=dict)
    notes: list[str] = dataclasses.field(default_factory=list)
    sequences: list[PhaseSequence] = dataclasses.field(default_factory=list)
    steps: int | None = None
    step_errors: dict[str, float] = dataclasses.field(default_factory=dict)

    def add_error(self, norm: float, error: float) -> None:
        """Adds 2 ‖A‖ ε + ε²: how far <A†OA> can move if A, of this norm, has the error ε."""
        self.error += 2 * norm * error + error**2
