"""Sources of counts: a sampler, or results that someone else obtained. The simulator is a third."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

import cirq
import numpy as np

from cirq_tud import progress
from cirq_tud.errors import TudError, brief
from cirq_tud.estimation.counts import Counts
from cirq_tud.estimation.jobs import Job
from cirq_tud.hardware import engine_limits

_MAX_CIRCUITS_IN_BATCH = 20
_TELLING_SHOTS = 64


class Source(Protocol):
    """It only supplies counts. `name` is what a result says that they came from."""

    @property
    def name(self) -> str: ...

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        """One for each job."""


class SamplerSource:
    """Runs the jobs in batches that the Quantum Engine would take."""

    def __init__(self, sampler: cirq.Sampler, name: str = "sampler") -> None:
        self.name, self._sampler = name, sampler

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        found: dict[int, Counts] = {}
        for batch in progress.steps(list(_batches([job.repetitions for job in jobs])), "sampling"):
            results = self._sampler.run_batch(
                [jobs[number].to_cirq() for number, _ in batch],
                repetitions=[repetitions for _, repetitions in batch],
            )
            for (number, _), (result,) in zip(batch, results, strict=True):
                (bits,) = result.measurements.values()
                own = Counts.of(bits)
                found[number] = found[number] + own if number in found else own
        return [found[number] for number in range(len(jobs))]


class StoredResults:
    """Measurement keys say which result is whose, so order does not matter."""

    def __init__(self, results: Iterable[cirq.Result]) -> None:
        self.name, self._results = "loaded results", list(flattened(results))

    def counts(self, jobs: Sequence[Job]) -> list[Counts]:
        widths = {job.key: len(job.measured) for job in jobs}
        found: dict[str, Counts] = {}
        seen = set()
        for key, bits in (pair for result in self._results for pair in result.measurements.items()):
            if key not in widths:
                raise TudError(f"the result with key {brief(key)} belongs to another program")
            if bits.shape[1] != widths[key] or not np.isin(bits, (0, 1)).all():
                raise TudError(f"the result for {key} must have {widths[key]} bits a shot")
            # A copy of the same shots would shrink the error bar. Few or constant ones can recur.
            if len(bits) >= _TELLING_SHOTS and (bits != bits[0]).any():
                digest = key, hashlib.sha256(bits.astype(np.uint8).tobytes()).digest()
                if digest in seen:
                    continue
                seen.add(digest)
            found[key] = found[key] + Counts.of(bits) if key in found else Counts.of(bits)
        missing = [key for key in widths if key not in found or found[key].shots < 2]
        if missing:
            listed = ", ".join(missing[:4] + ["..."] if len(missing) > 4 else missing)
            raise TudError(
                f"{len(missing)} of the {len(widths)} circuits have no results, or fewer than two "
                f"shots: {listed}"
            )
        return [found[key] for key in widths]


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
