"""Which simulator runs a circuit, and about how long it takes. The first that applies is used.

1. The whole state (`exact`), if it is small: a state vector without noise, or a density matrix.
2. A network of the spins with the ancillas folded away (`folded`). It is exact up to 12 spins,
   and a truncated chain beyond.
3. One trajectory for each shot (`trajectories`), if that chain does not converge.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError
from cirq_tud.simulation import exact, trajectories
from cirq_tud.simulation.bits import MAX_LISTED_BITS, Bits, to_bits
from cirq_tud.simulation.folded import FoldedEvolver
from cirq_tud.simulation.networks.chain import NotConvergedError
from cirq_tud.simulation.noise_model import Maps

# Up to this many entangled qubits, holding the ancillas is quicker than folding them away.
_MAX_UNFOLDED_QUBITS = 6
# Rough single-core costs of a two-qubit gate: for each number in the state, for handling it in
# Python, and in a truncated chain.
_SECONDS_PER_ENTRY, _SECONDS_PER_GATE, _SECONDS_PER_CHAIN_GATE = 2e-9, 2e-5, 1e-3


def _uses_whole_state(entangled: int, bits: int, mixed: bool, foldable: bool = False) -> bool:
    """Whether simulator 1 applies to so many entangled qubits and measured bits."""
    fitting = exact.MAX_DENSITY_QUBITS if mixed else limits.MAX_STATE_QUBITS
    widest = _MAX_UNFOLDED_QUBITS if foldable else fitting
    return entangled <= widest and bits <= limits.MAX_STATE_QUBITS


class Backends:
    """Simulates each circuit by the simulator that suits it. Threads may share one."""

    def __init__(self) -> None:
        self._whole, self._folded = exact.Evolver(), FoldedEvolver()

    def distribution(
        self,
        maps: Maps,
        measured: Sequence[int],
        errors: np.ndarray,
        kept: Collection[int] = (),
        longest: int | None = None,
    ) -> np.ndarray | Bits:
        """The measured bits' probabilities by big-endian value, or a network that holds them.

        Args:
            maps: The circuit with its noise.
            measured: The wire of each bit.
            errors: For each bit, the probabilities of reading 0 as 1 and 1 as 0.
            kept: Further wires that circuits with the same gates will measure.
            longest: For local time steps, the most bits in any parity that will be asked for.

        Raises:
            NotConvergedError: If the spins are too many to hold, and too entangled for a chain.
        """
        is_local = longest is not None
        entangled = max(map(len, exact.clusters(maps)))
        # A few parities of many bits are quicker to have than a list of all the outcomes.
        is_listed = not is_local or len(measured) <= MAX_LISTED_BITS
        foldable = is_local or maps.has_resets
        if is_listed and _uses_whole_state(entangled, len(measured), maps.mixed, foldable):
            return self._whole.distribution(maps, measured, errors)
        return self._folded.bits(maps, measured, errors, kept, longest)

    def sample(
        self,
        maps: Maps,
        measured: Sequence[int],
        errors: np.ndarray,
        shots: int,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """One row of measured bits for each shot. The first arguments are as in `distribution`."""
        exact.require_memory(shots * (16 + 10 * len(measured)), f"keeping {shots:,} shots")
        try:
            found = self.distribution(maps, measured, errors)
        except NotConvergedError as error:
            if len(maps.qubits) > trajectories.MAX_QUBITS:
                raise TudError(
                    f"{len(maps.qubits)} qubits are too many to simulate by trajectories (the "
                    f"limit is {trajectories.MAX_QUBITS}). {error}. A report predicts the fidelity"
                ) from None
            bits = trajectories.sample(maps, measured, shots, int(rng.integers(2**31)))
            return bits ^ (rng.random(bits.shape) < errors[np.arange(len(measured)), bits])
        if isinstance(found, np.ndarray):
            return to_bits(rng.choice(len(found), shots, p=found), len(measured))
        rows, counts = found.sample(shots, rng)
        return rows[rng.permutation(np.repeat(np.arange(len(counts)), counts))]


def seconds(
    *, gates: int, entangled: int, bits: int, mixed: bool, spins: int | None, circuits: int
) -> float:
    """About how long `distribution` takes for circuits that differ only in their measurement.

    Args:
        gates: The two-qubit gates of each.
        entangled: The most qubits that those gates connect.
        bits: The most qubits that any of the circuits measures.
        mixed: Whether there is noise or a reset.
        spins: For local time steps, the qubits that are not ancillas.
        circuits: How many there are.

    Returns:
        The seconds. They are infinite if the state is too large and there are no local steps, as
        a chain is then not expected to converge.
    """
    if spins and spins > exact.MAX_DENSITY_QUBITS:
        return gates * _SECONDS_PER_CHAIN_GATE
    if spins:
        # Ancillas fold away and a coupling's gates merge, so the spins meet a quarter of the gates.
        return gates * (4**spins * _SECONDS_PER_ENTRY / 4 + 2 * _SECONDS_PER_GATE)
    if gates > limits.MAX_UNROLLED_GATES or not _uses_whole_state(entangled, bits, mixed):
        return np.inf
    entries = (4 if mixed else 2) ** entangled
    return gates * (entries * _SECONDS_PER_ENTRY + circuits * _SECONDS_PER_GATE)


def trajectories_per_second(qubits: int, gates: float) -> float:
    """A rough rate on one core, for so many two-qubit gates; 0 if trajectories cannot be run."""
    too_large = qubits > trajectories.MAX_QUBITS or gates > limits.MAX_UNROLLED_GATES
    if too_large or not trajectories.is_available():
        return 0
    return 1 / ((gates + qubits) * (4e-6 + 2**qubits * 4e-9))
