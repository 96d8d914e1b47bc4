"""The initial state in the Pauli basis: on some sites, or as the start of a network."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import numpy as np

from cirq_tud.circuits.synthesis import state_preparation as state_synthesis
from cirq_tud.errors import TudError
from cirq_tud.problem import states
from cirq_tud.problem.operations import unitary_of
from cirq_tud.problem.problems import Problem
from cirq_tud.simulation.networks import transfer
from cirq_tud.simulation.networks.network import Node

MAX_VECTOR_SITES = 14
"""Up to this many sites, a state that is not a word is computed as a vector."""


def on_sites(problem: Problem, sites: Sequence[int]) -> np.ndarray | None:
    """The reduced initial state as Tr(P ρ), with one axis for each site; None if too wide."""
    total, width = np.zeros((4,) * len(sites)), problem.num_qubits
    for probability, pure in problem.state.components:
        if isinstance(pure, str):
            columns = states.to_vector("".join(pure[site] for site in sites), len(sites))[:, None]
        elif width <= MAX_VECTOR_SITES or isinstance(pure, np.ndarray):
            tensor = states.to_vector(pure, width).reshape((2,) * width)
            columns = np.moveaxis(tensor, sites, range(len(sites))).reshape(2 ** len(sites), -1)
        else:
            return None
        total += probability * transfer.state_of(columns @ columns.conj().T)
    return total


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
