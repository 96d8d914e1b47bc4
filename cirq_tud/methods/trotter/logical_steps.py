"""The product formula for an error-corrected machine, with equal steps as one loop.

There is no chip, and resets are free. So all jumps share the same few ancillas, and a channel is
dilated for few rotations rather than few two-qubit gates.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Sequence

import cirq
import numpy as np

from cirq_tud._util import canonical
from cirq_tud.circuits.gates import (
    IsometryGate,
    Origin,
    PauliSelectGate,
    StatePreparationGate,
    UnitaryGate,
)
from cirq_tud.circuits.synthesis.matrix_ops import TOLERANCE, adjoint
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.methods.trotter import local_steps, product_formula, step_costs
from cirq_tud.methods.trotter.light_cone import LightCone
from cirq_tud.methods.trotter.product_formula import Groups, Layer
from cirq_tud.methods.trotter.trotter import checked_evolution
from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, Stage
from cirq_tud.problem.problems import Problem

Loop = tuple[Layer, int]
"""Channels, and how many times they run."""


def plan(problem: Problem, options: Options) -> Plan:
    """The channels of `trotter`'s own plan, without its placement or its step error."""
    evolution, steps = checked_evolution(problem, options), options.steps or 1
    stages = list(zip(evolution.stages, evolution.groups, strict=True))
    driven = [(stage, groups) for stage, groups in stages if _is_driven(groups)]
    step_costs.require_few_channels([s for s, _ in driven], steps, [g for _, g in driven])
    loops = [loop for stage, groups in stages for loop in _loops(stage, groups, steps)]
    cone, dilation = LightCone(evolution.words), functools.cache(_dilation)
    operations: list[cirq.Operation] = []
    for channels, repetitions in reversed(list(_backwards_in_cone(loops, cone))):
        once = [op for channel in channels for op in dilation(channel)]
        if repetitions > 1:
            once = [cirq.CircuitOperation(cirq.FrozenCircuit(once), repetitions=repetitions)]
        operations += once
    branch = Branch("steps", operations, weight=1.0, spins=max(len(cone.seen), 1))
    qubits = set(map(cirq.LineQubit, cone.seen))
    return Plan([each.branch(branch, qubits) for each in preparations_of(problem)], steps=steps)


def _is_driven(groups: Groups) -> bool:
    return not all(term.is_constant for group in groups for piece in group for term in piece.terms)


def _loops(stage: Stage, groups: Groups, steps: int) -> list[Loop]:
    if isinstance(stage, LocalCircuit):
        return [(list(stage.operations), stage.repetitions)]
    if steps < 3 or _is_driven(groups) or product_formula.is_exact(groups):
        return [(layer, 1) for layer in product_formula.layers(groups, 0, stage.time, steps)]
    # Of two steps, the first is like all but the last. A half step may stand before it.
    layers = list(product_formula.layers(groups, 0, 2 * stage.time / steps, 2))
    length, first = divmod(len(layers), 2)
    parts = layers[:first], layers[first : first + length], layers[first + length :]
    joined = (list(itertools.chain(*part)) for part in parts)
    return list(zip(joined, (1, steps - 1, 1), strict=True))


def _backwards_in_cone(loops: Sequence[Loop], cone: LightCone) -> Iterator[Loop]:
    """A loop's passes differ only while the cone still grows."""
    for channels, left in reversed(loops):
        while left:
            size = cone.size
            kept = cone.passed(channels)
            repetitions = left if cone.size == size else 1
            left -= repetitions
            if kept:
                yield kept, repetitions


def _dilation(channel: LocalChannel) -> list[cirq.Operation]:
    spins, kraus = list(map(cirq.LineQubit, channel.sites)), channel.kraus
    if local_steps.is_reset(channel):
        return cirq.reset_each(*spins)
    if len(kraus) == 1:
        return Origin.ORACLE.mark([UnitaryGate(kraus[0]).on(*spins)])
    ancillas = cirq.NamedQubit.range((len(kraus) - 1).bit_length(), prefix="a")
    padded = np.pad(kraus, ((0, 2 ** len(ancillas) - len(kraus)), (0, 0), (0, 0)))
    operations = [IsometryGate(padded.reshape(-1, kraus.shape[1])).on(*ancillas, *spins)]
    for basis in _bases(kraus):
        if found := _as_random_paulis(adjoint(basis) @ padded @ basis):
            change, (prepare, select) = UnitaryGate(basis).on(*spins), found
            inner = prepare.on(*spins, *ancillas), select.on(*ancillas, *spins)
            operations = [change**-1, *inner, change]
            break
    return [*cirq.reset_each(*ancillas), *Origin.ORACLE.mark(operations)]


def _bases(kraus: np.ndarray) -> Iterator[np.ndarray]:
    """The Z basis, and for one spin those in which it may decay or dephase."""
    yield np.eye(kraus.shape[1])
    if kraus.shape[1] == 2:
        light = min(kraus, key=np.linalg.norm)
        light = light / np.linalg.norm(light)
        hermitian = light * np.exp(-0.5j * np.angle(np.trace(light @ light)))
        yield canonical.eigh(adjoint(light) @ light)[1]
        yield canonical.eigh(hermitian + adjoint(hermitian))[1]


def _as_random_paulis(kraus: np.ndarray) -> tuple[StatePreparationGate, PauliSelectGate] | None:
    """If each operator is a Pauli word after a diagonal matrix: a choice of one, and the words."""
    states, words, columns = np.arange(kraus.shape[1]), [], []
    signs = np.where(np.bitwise_count(states[:, None] & states) % 2, -1, 1)
    for operator in kraus:
        row, column = np.unravel_index(np.abs(operator).argmax(), operator.shape)
        x = int(row ^ column)
        rest = operator.copy()
        rest[states ^ x, states] = 0
        if np.abs(rest).max() > TOLERANCE:
            return None
        # An operator's own phase is free, and the word takes what signs it can.
        entries = operator[states ^ x, states]
        z = int(np.abs(signs @ entries).round(12).argmax())
        entries = entries * signs[z]
        columns.append(entries * np.exp(-1j * np.angle(entries[column])))
        bits = reversed(range(len(states).bit_length() - 1))
        words.append("".join("IXZY"[(x >> bit & 1) + 2 * (z >> bit & 1)] for bit in bits))
    return StatePreparationGate(np.transpose(columns)), PauliSelectGate(words, np.zeros(len(words)))
