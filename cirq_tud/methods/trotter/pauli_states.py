"""States of a few sites, the values in them, and the initial state as the start of a network.

A *mixed* state is the real array Tr(P ρ), with one axis for each site. *Amplitudes* are a complex
matrix C with ρ = C C†, which is far smaller if the state is pure.
"""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.synthesis import state_preparation as state_synthesis
from cirq_tud.errors import TudError
from cirq_tud.methods.trotter.pauli_words import Word
from cirq_tud.problem import paulis, states
from cirq_tud.problem.operations import unitary_of
from cirq_tud.problem.problems import Problem
from cirq_tud.simulation.networks import transfer
from cirq_tud.simulation.networks.network import Node

MAX_VECTOR_SITES = 14
"""Up to this many sites, a state that is not a word is computed as a vector."""


def is_mixed(state: np.ndarray) -> bool:
    """Whether the state is held as Tr(P ρ), and not as amplitudes."""
    return not np.iscomplexobj(state)


def width_of(state: np.ndarray) -> int:
    return state.ndim if is_mixed(state) else len(state).bit_length() - 1


def amplitudes(problem: Problem, sites: Sequence[int]) -> np.ndarray | None:
    """The amplitudes of the initial state on these sites; None if it is too wide to compute."""
    blocks = []
    for probability, pure in problem.state.components:
        kept = list(range(problem.num_qubits))
        if isinstance(pure, str):
            pure, kept = "".join(pure[site] for site in sites), list(sites)
        elif not isinstance(pure, np.ndarray):
            pure, kept = _light_cone(pure, sites)
            if len(kept) > max(MAX_VECTOR_SITES, len(sites)):
                return None
        columns = _rows_on(states.to_vector(pure, len(kept))[:, None], list(map(kept.index, sites)))
        blocks.append(probability**0.5 * columns[:, columns.any(axis=0)])
    return np.hstack(blocks).astype(complex)


def on_sites(problem: Problem, sites: Sequence[int]) -> np.ndarray | None:
    """The initial state on these sites as Tr(P ρ); None if it is too wide to compute."""
    columns = amplitudes(problem, sites)
    return None if columns is None else reduced(columns, range(len(sites)))


def reduced(state: np.ndarray, sites: Sequence[int]) -> np.ndarray:
    """Tr(P ρ) for the words P on these sites of a state, which are in increasing order."""
    if is_mixed(state):
        return state[tuple(slice(None) if site in sites else 0 for site in range(state.ndim))]
    columns = _rows_on(state, sites)
    return transfer.state_of(columns @ columns.conj().T)


def value_of(word: Word, state: np.ndarray) -> float:
    """Tr(P ρ) for this word P."""
    letters = [dict(word).get(site, "I") for site in range(width_of(state))]
    if is_mixed(state):
        return float(state[tuple(map(paulis.LETTERS.index, letters))])
    return float(np.vdot(state, paulis.apply_sum({"".join(letters): 1}, state)).real)


def _rows_on(columns: np.ndarray, sites: Sequence[int]) -> np.ndarray:
    """The amplitudes of the state on these sites alone."""
    tensor = columns.reshape(*[2] * (len(columns).bit_length() - 1), -1)
    return np.moveaxis(tensor, sites, range(len(sites))).reshape(2 ** len(sites), -1)


def _light_cone(
    circuit: cirq.FrozenCircuit, sites: Sequence[int]
) -> tuple[cirq.FrozenCircuit, list[int]]:
    """The gates that bear on these sites, on qubits renumbered from 0, and those qubits' sites."""
    seen: set[cirq.Qid] = set(map(cirq.LineQubit, sites))
    gates = []
    for gate in reversed(list(circuit.all_operations())):
        if not seen.isdisjoint(gate.qubits):
            seen.update(gate.qubits)
            gates.append(gate)
    renumbered = {qubit: cirq.LineQubit(n) for n, qubit in enumerate(sorted(seen))}
    cone = cirq.FrozenCircuit(gate.transform_qubits(renumbered) for gate in reversed(gates))  # type: ignore[arg-type]
    return cone, [qubit.x for qubit in renumbered]  # type: ignore[attr-defined]


def as_network(pure: states.PureState, width: int) -> tuple[dict[int, np.ndarray], list[Node]]:
    """Each site's starting vector, and the nodes that prepare the state from those."""
    if isinstance(pure, str):
        vectors = {k: transfer.state_of(np.outer(v, v.conj())) for k, v in states.LETTERS.items()}
        return {site: vectors[letter] for site, letter in enumerate(pure)}, []
    gates: list[tuple[tuple[int, ...], np.ndarray]]
    if isinstance(pure, np.ndarray):
        if width > MAX_VECTOR_SITES:
            raise TudError(f"a state vector of {width} spins is too large for a network")
        gates = [(op.wires, op.matrix) for op in state_synthesis.prepare(pure, range(width))]
    else:
        sites = {qubit: site for site, qubit in enumerate(cirq.LineQubit.range(width))}
        small = cirq.decompose(pure, keep=lambda op: len(op.qubits) <= 3, on_stuck_raise=None)
        if any(len(op.qubits) > 3 for op in small):
            raise TudError("the state's circuit has a gate that is too wide for a network")
        gates = [(tuple(sites[q] for q in op.qubits), unitary_of(op)) for op in small]  # type: ignore[index]
    nodes = [Node(wires, transfer.of_kraus(matrix[None])) for wires, matrix in gates if wires]
    return dict.fromkeys(range(width), transfer.ZERO), nodes
