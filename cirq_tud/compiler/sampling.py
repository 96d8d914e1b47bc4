"""Counts from a user's sampler, or from results that someone else obtained."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence

import cirq
import numpy as np

from cirq_tud.compiler.compilation import Compilation
from cirq_tud.errors import TudError, brief
from cirq_tud.estimation.counts import Counts
from cirq_tud.hardware import engine_limits

_MAX_CIRCUITS_IN_BATCH = 20
_TELLING_SHOTS = 64


def run_on(
    sampler: cirq.Sampler, circuits: Sequence[cirq.Circuit], shots: Sequence[int]
) -> list[Counts]:
    """Runs the circuits in batches that the Quantum Engine would take."""
    found: dict[int, Counts] = {}
    for batch in _batches(shots):
        results = sampler.run_batch(
            [circuits[n] for n, _ in batch], repetitions=[r for _, r in batch]
        )
        for (number, _), (result,) in zip(batch, results, strict=True):
            (bits,) = result.measurements.values()
            found[number] = found[number] + Counts.of(bits) if number in found else Counts.of(bits)
    return [found[number] for number in range(len(circuits))]


def match_results(compilation: Compilation, results: Iterable[cirq.Result]) -> list[Counts]:
    """By circuit. Measurement keys say which result is whose, so order does not matter."""
    circuits = {circuit.key: circuit for circuit in compilation.circuits}
    found: dict[str, Counts] = {}
    seen = set()
    for result in flattened(results):
        for key, bits in result.measurements.items():
            if key not in circuits:
                raise TudError(f"the result with key {brief(key)} belongs to another program")
            if bits.shape[1] != circuits[key].readout.bits or not np.isin(bits, (0, 1)).all():
                raise TudError(
                    f"the result for {key} must have {circuits[key].readout.bits} bits a shot"
                )
            # A copy of the same shots would shrink the error bar. Few or constant ones can recur.
            if len(bits) >= _TELLING_SHOTS and (bits != bits[0]).any():
                digest = key, hashlib.sha256(bits.astype(np.uint8).tobytes()).digest()
                if digest in seen:
                    continue
                seen.add(digest)
            found[key] = found[key] + Counts.of(bits) if key in found else Counts.of(bits)
    missing = [key for key in circuits if key not in found or found[key].shots < 2]
    if missing:
        raise TudError(
            f"{len(missing)} of the {len(circuits)} circuits have no results, or fewer than two "
            f"shots: {', '.join(missing[:4])}{', ...' * (len(missing) > 4)}"
        )
    return [found[key] for key in circuits]


def flattened(results: object) -> Iterator[cirq.Result]:
    """`run_batch` and `run_sweep` give lists of lists."""
    if isinstance(results, cirq.Result):
        yield results
    elif isinstance(results, Iterable) and not isinstance(
        results, str | dict | cirq.AbstractCircuit
    ):
        for result in results:
            yield from flattened(result)
    else:
        raise TudError(f"expected cirq.Result objects, not a {type(results).__name__}")


def _batches(shots: Sequence[int]) -> Iterator[list[tuple[int, int]]]:
    """Lists of (circuit, repetitions)."""
    batch: list[tuple[int, int]] = []
    room = engine_limits.MAX_REPETITIONS
    for number, left in enumerate(map(int, shots)):
        while left:
            taken = min(left, room)
            batch.append((number, taken))
            left, room = left - taken, room - taken
            if not room or len(batch) == _MAX_CIRCUITS_IN_BATCH:
                yield batch
                batch, room = [], engine_limits.MAX_REPETITIONS
    if batch:
        yield batch
