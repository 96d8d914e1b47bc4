"""One isometry for the whole channel (the paper's Theorem 1), with its environment left unread."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cirq_tud.encodings.block_encoding import ancilla_qubits
from cirq_tud.errors import TudError
from cirq_tud.gates import Origin, operations_of
from cirq_tud.methods import branches
from cirq_tud.methods.branches import Branch, Implementation, Preparation
from cirq_tud.methods.options import Options
from cirq_tud.model.operators import encoding_error
from cirq_tud.model.problems import Problem
from cirq_tud.synthesis import qubit_channels, unitaries


def implement(
    problem: Problem, method: str, options: Options, preparations: Sequence[Preparation]
) -> Implementation:
    if not problem.is_channel:
        raise TudError("it dilates a whole channel; for a single operator use 'sz-nagy'")
    values, system = branches.on_support(problem.channel.kraus)
    branches.require_affordable(values)
    given = np.array([branches.as_operator(value).matrix for value in values])
    kraus = _fewest(given)
    count = (len(kraus) - 1).bit_length()
    stacked = np.pad(kraus, ((0, 2**count - len(kraus)), (0, 0), (0, 0))).reshape(
        -1, kraus.shape[2]
    )
    # Dropped operators and inexact encodings leave the columns a little off orthonormal.
    left, lengths, right = np.linalg.svd(stacked, full_matrices=False)
    isometry = left @ right
    steps = None
    if len(system) == 1 and count == 2:
        steps = qubit_channels.fit_dilation(isometry.reshape(4, 2, 2))
    steps = steps or unitaries.isometry(isometry, range(count), range(count, count + len(system)))
    operations = Origin.ORACLE.mark(operations_of(steps, [*ancilla_qubits(count), *system]))
    branch = Branch("channel", operations, 1.0, queries=1)
    result = Implementation([preparation.branch(branch) for preparation in preparations])
    result.add_error(1, np.abs(lengths - 1).max() + sum(map(encoding_error, values)))
    return result


def _fewest(kraus: np.ndarray) -> np.ndarray:
    """The same channel from linearly independent operators, if that saves an ancilla."""
    _, weights, basis = np.linalg.svd(kraus.reshape(len(kraus), -1), full_matrices=False)
    rank = int(np.sum(weights > 1e-7))
    if (rank - 1).bit_length() == (len(kraus) - 1).bit_length():
        return kraus
    return (weights[:rank, None] * basis[:rank]).reshape(rank, *kraus.shape[1:])
