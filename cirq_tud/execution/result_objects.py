"""Results of Cirq and Qiskit, and plain tables, each read in the bit order that its maker means.

Cirq and plain tables put a measurement's bit 0 first, and Qiskit puts it last. Qiskit is not
imported: whoever holds its objects has done so.
"""

from __future__ import annotations

import collections
import dataclasses
import hashlib
import math
import re
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import cirq
import numpy as np
import scipy.special

from cirq_tud.errors import TudError, brief, located, whole_number
from cirq_tud.execution.count_tables import from_table
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.problem.reading.foreign import is_a

_JOB_KEY = re.compile(r"[a-z]+\d*_[0-9a-f]{8}(?:_\w+)?")
# Cirq's QASM importer gives each bit of a register a key of its own.
_BIT_KEY = re.compile(rf"(?P<key>{_JOB_KEY.pattern})_(?P<bit>\d+)")
_QISKIT_OUTCOME = re.compile(r"0x[0-9a-fA-F]+|[01][01 _]*")
_WIDEST_REGISTER = 10**5
# Equal shots are a copy only if an independent run would repeat them with less than this chance.
_NEGLIGIBLE_CHANCE = 1e-12


@dataclasses.dataclass(frozen=True)
class Batch:
    """The shots of one job in one result.

    Attributes:
        marks: Another batch of the job that has one of these holds the very same shots.
        is_plain: Whether it was a plain table, which does not say what its bit order is.
    """

    key: str
    counts: Counts
    marks: frozenset[Hashable] = frozenset()
    is_plain: bool = False


class _Identity:
    """Equal only for one and the same object. Holding it keeps its id from being used again."""

    def __init__(self, value: object) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other._value is self._value


def batches_of(results: object) -> list[Batch]:
    """The batches in result objects, in lists of them, or in a mapping from job keys to results."""
    if not isinstance(results, Mapping) or is_a(results, "qiskit") or _is_qiskit_dict(results):
        return list(named_batches(results))
    found = []
    for key, value in results.items():
        if not isinstance(key, str) or isinstance(value, int | float | np.number):
            raise TudError("expected cirq.Result objects, or tables of counts by job key")
        with located(f"the result for {key}"):
            if isinstance(value, Counts):
                found.append(Batch(key, value))
            elif isinstance(value, Mapping) and not (
                is_a(value, "qiskit") or _is_qiskit_dict(value)
            ):
                found.append(Batch(key, from_table(value), is_plain=True))
            else:
                found += named_batches(value, key)
    return found


def named_batches(value: Any, key: str | None = None) -> Iterator[Batch]:
    """The batches in results that state their own bit order, or in lists of those of any depth.

    Args:
        value: The results.
        key: The job that they are said to be of. Left out, their registers must name it.
    """
    if isinstance(value, Batch):
        yield value
    elif isinstance(value, cirq.Result):
        registers = _joined(measurements_of(value))
        if key is not None and key not in registers:
            raise TudError(f"has the measurement keys {brief(sorted(registers))}")
        for name in [key] if key else registers:
            yield _of_bits(name, registers[name], value)
    elif is_a(value, "qiskit", "Counts"):
        marks = {_Identity(value)}
        yield from _of_qiskit_counts(value, value.creg_sizes, value.memory_slots, key, marks)
    elif is_a(value, "qiskit", "Result") or _is_qiskit_dict(value):
        fields = value if isinstance(value, Mapping) else value.to_dict()
        job_id = fields.get("job_id")
        run = job_id if job_id and isinstance(job_id, str) else _Identity(value)
        for index, experiment in enumerate(fields["results"]):
            yield from _of_qiskit_experiment(experiment, key, (run, index))
    elif is_a(value, "qiskit", "PubResult", "DataBin", "BitArray"):
        yield from _of_bit_arrays(value.data if is_a(value, "qiskit", "PubResult") else value, key)
    elif isinstance(value, Iterable) and not isinstance(
        value, str | bytes | Mapping | cirq.AbstractCircuit
    ):
        for part in value:
            yield from named_batches(part, key)
    else:
        raise TudError(
            f"expected cirq.Result objects, not a {type(value).__name__}. Qiskit's result objects "
            "serve too, and from Python one mapping from job keys to tables of counts"
        )


def measurements_of(result: cirq.Result) -> dict[str, np.ndarray]:
    """By key, a row for each shot. Unlike `result.measurements`, it fails with a `TudError`."""
    try:
        return {key: np.asarray(bits) for key, bits in result.measurements.items()}
    except ValueError:
        raise TudError("a result has a key that was measured twice in one shot") from None


def are_bits(bits: np.ndarray) -> bool:
    """Whether the array has a row of zeros and ones for each shot."""
    return bits.ndim == 2 and bits.shape[1] > 0 and bool(((bits == 0) | (bits == 1)).all())


def _of_bits(key: str, bits: np.ndarray, holder: object) -> Batch:
    if not are_bits(bits):
        raise TudError(f"the result for {key} must have a row of bits a shot")
    counts = Counts.of(bits)
    marks = {_Identity(holder), *_marks_of_shots(bits.astype(np.uint8), counts.weights)}
    return Batch(key, counts, frozenset(marks))


def _marks_of_shots(shots: np.ndarray, weights: np.ndarray) -> set[Hashable]:
    """A digest of the shots, one to a row, unless an independent run may well repeat them.

    If outcome k came n_k times in N shots, that chance is at most Π (n_k / N)^n_k. Shots that were
    sorted, or written out from a histogram, recur N! / Π n_k! times as often.
    """
    shares = weights / max(len(shots), 1)
    log_chance = scipy.special.xlogy(weights, shares).sum()
    changes = (shots[1:] != shots[:-1]).any(axis=1).sum()
    changes_if_unsorted = len(shots) * (1 - shares @ shares)
    if changes < max(len(weights), changes_if_unsorted / 2):
        log_chance += math.lgamma(len(shots) + 1) - scipy.special.gammaln(weights + 1).sum()
    is_unique = log_chance < math.log(_NEGLIGIBLE_CHANCE)
    return {hashlib.sha256(shots.tobytes()).digest()} if is_unique else set()


def _joined(measurements: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The measurements, with those under KEY_0, KEY_1, … made into one under KEY."""
    whole: dict[str, np.ndarray] = {}
    columns: dict[str, dict[int, np.ndarray]] = {}
    for name, bits in measurements.items():
        if match := _BIT_KEY.fullmatch(name):
            columns.setdefault(match["key"], {})[int(match["bit"])] = bits
        else:
            whole[name] = bits
    for key, own in columns.items():
        if max(own) >= len(own) or len({bits.shape for bits in own.values()}) > 1:
            raise TudError(f"the result for {key} lacks some of its bits")
        whole[key] = np.hstack([own[bit] for bit in range(len(own))])
    return whole


def _is_qiskit_dict(value: object) -> bool:
    """Whether it is what Qiskit's `Result.to_dict` gives."""
    return (
        isinstance(value, Mapping)
        and "backend_name" in value
        and isinstance(value.get("results"), list)
    )


def _of_qiskit_experiment(experiment: Any, key: str | None, origin: Hashable) -> Iterator[Batch]:
    try:
        header, table = dict(experiment.get("header") or {}), dict(experiment["data"]["counts"])
    except (AttributeError, KeyError, TypeError, ValueError):
        raise TudError(
            "a Qiskit result has no counts: its job failed, or measured nothing"
        ) from None
    marks, memory = {origin}, experiment["data"].get("memory")
    if isinstance(memory, list) and all(isinstance(shot, str) for shot in memory):
        shots = np.array(memory, str)
        marks |= _marks_of_shots(shots[:, None], np.unique(shots, return_counts=True)[1])
    registers, slots = header.get("creg_sizes"), header.get("memory_slots")
    return _of_qiskit_counts(table, registers, slots, key, marks)


def _of_qiskit_counts(
    table: Mapping[Any, Any], registers: Any, slots: Any, key: str | None, marks: Iterable[Hashable]
) -> Iterator[Batch]:
    """An outcome is a number, whose lowest bit is bit 0 of the first register."""
    for outcome in table:
        if not isinstance(outcome, str) or not _QISKIT_OUTCOME.fullmatch(outcome):
            raise TudError(f"expected Qiskit's counts of bits, not the outcome {brief(outcome)}")
    sizes = _register_sizes(table, registers, slots)
    numbers = collections.Counter[int]()
    for outcome, count in table.items():
        base = 16 if outcome.startswith("0x") else 2
        numbers[int(re.sub("[ _]", "", outcome), base)] += whole_number(count, "a count")
    if max(numbers, default=0) >> sum(sizes.values()):
        raise TudError("Qiskit's counts have more bits than their registers")
    for job, name in _jobs_of_registers(sizes, key).items():
        start = sum(list(sizes.values())[: list(sizes).index(name)])
        own = collections.Counter[str]()
        for number, count in numbers.items():
            own[f"{number >> start:0{sizes[name]}b}"[::-1][: sizes[name]]] += count
        counts = from_table(own)
        # Equal histograms do not make a copy, but unequal ones rule it out, whatever the job's id.
        histogram = frozenset(own.items())
        yield Batch(job, counts, frozenset((mark, histogram) for mark in marks))


def _register_sizes(outcomes: Iterable[str], registers: Any, slots: Any) -> dict[str, int]:
    """By name, from the lowest bits up. Counts that name no register have one called ""."""
    if not registers:
        lengths = {slots} if slots else set(map(len, outcomes))
        if len(lengths) != 1 or any(" " in o or ("x" in o and not slots) for o in outcomes):
            raise TudError("Qiskit's counts do not say which of their bits are the job's")
        registers = [("", *lengths)]
    if not all(isinstance(entry, Sequence) and len(entry) == 2 for entry in registers):
        raise TudError(f"expected registers' names and sizes, not {brief(registers)}")
    sizes = {str(n): whole_number(size, "a size", 0, _WIDEST_REGISTER) for n, size in registers}
    if slots and slots != sum(sizes.values()):
        raise TudError("Qiskit's counts have bits outside their registers, or in two of them")
    return sizes


def _of_bit_arrays(data: Any, key: str | None) -> Iterator[Batch]:
    """The batches of a sampler's `DataBin`, or of one register's `BitArray`."""
    fields = {"": data} if is_a(data, "qiskit", "BitArray") else dict(data.items())
    arrays = {name: own for name, own in fields.items() if is_a(own, "qiskit", "BitArray")}
    sizes = {name: own.num_bits for name, own in arrays.items()}
    for job, name in _jobs_of_registers(sizes, key).items():
        bits = np.unpackbits(arrays[name].array, axis=-1)[..., ::-1]
        yield _of_bits(job, bits.reshape(-1, bits.shape[-1])[:, : sizes[name]], arrays[name])


def _jobs_of_registers(sizes: Mapping[str, int], key: str | None) -> dict[str, str]:
    """By job key, the register that holds its bits. Registers that a user added are passed over."""
    named = {name: name for name in sizes if _JOB_KEY.fullmatch(name)}
    if key is None and named:
        return named
    if key is None:
        raise TudError(
            "no register of this Qiskit result is named after a job: give a mapping from each "
            "job's key to its result"
        )
    if key in sizes:
        return {key: key}
    if named or len(sizes) != 1:
        raise TudError(f"has no register of that name, but {brief(list(sizes))}")
    ((name, size),) = sizes.items()
    if name == "meas" and size > 1:
        raise TudError("comes from measure_all, whose order is not the job's: keep its measurement")
    return {key: name}
