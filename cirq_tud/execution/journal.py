"""The journal, version 2: counts that reach the disk as they arrive.

It is lines of ASCII, and only ever grows. The first is a header. Each other one is a record: the
CRC-32 of the rest of the line in eight hex digits, a space, and a JSON object with

- `program`, the tag in the program's keys; `key`, the job's; `sampler`, the class that ran it;
- `bits`, the number measured; `rows`, the number of distinct outcomes;
- `data`, the base64 of the zlib of those outcomes, each packed into whole bytes from the highest
  bit, and then of how often each came, as little-endian 64-bit integers.

Version 2 only adds fields, so a file of version 1 is continued with them and keeps its header:

- `source`, the sampler's `Provenance`; `job_id`, the service's name for the call, if it has one;
- `run`, in the first record of each run, the fields of its `RunPlan`.

A kill can tear only the last line, which then has no line end and fails its check.
"""

from __future__ import annotations

import base64
import contextlib
import errno
import json
import os
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from cirq_tud._util import files
from cirq_tud.errors import TudError, brief, located
from cirq_tud.execution.count_tables import pooled
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.provenance import Provenance, describe, differs_by_class

VERSION = 2
_FORMAT = "cirq_tud journal"
_HEADERS = [json.dumps({"format": _FORMAT, "version": n}).encode() + b"\n" for n in (1, VERSION)]
_LONGEST_HEADER = 1000
_locked: set[BinaryIO] = set()


class RunPlan(NamedTuple):
    """What a run set out to do.

    Attributes:
        repetitions: By job key, its shots.
        designed_for, mitigation, asked: As `shots`, `chosen` and `asked` in `Conditions`.
    """

    repetitions: Mapping[str, int]
    designed_for: float
    mitigation: tuple[str, ...]
    asked: bool

    @property
    def shots(self) -> int:
        return sum(self.repetitions.values())


class Record(NamedTuple):
    """What one call to a sampler gave."""

    program: str
    key: str
    sampler: str
    counts: Counts
    source: Provenance | None = None
    job_id: str | None = None
    run: RunPlan | None = None


class Journal:
    """An open journal that this process alone may write. Get it from `opened`.

    Attributes:
        records: The records that the file held when it was opened.
        damaged: How many whole lines failed their check. They are left in the file.
    """

    def __init__(
        self, path: files.PathLike, file: BinaryIO, program: str, plan: RunPlan | None
    ) -> None:
        self._path, self._file, self._program = path, file, program
        self._source: Provenance = {}
        self.records, self.damaged, self._end = _scan(file)
        if other := {record.program for record in self.records} - {program}:
            raise TudError(
                f"is the journal of another program ({min(other)}, and this one is {program}): "
                "choose another file, or run the program that wrote it"
            )
        self._unrecorded_plan = None if plans(self.records)[:1] == [plan] else plan

    def continue_with(self, source: Provenance) -> None:
        """Sets who takes the new shots. Raises if another source took those that it held."""
        if foreign := [record for record in self.records if _is_foreign(record, source)]:
            raise TudError(
                f"{self._path}: its shots were taken by {takers(foreign)}, and this run's would be "
                f"by {describe(source)}: choose another file, or the sampler that wrote it. "
                "`combine` reads it as it is"
            )
        self._source = source

    def _mend_end(self) -> None:
        """Makes the file end with its header or a whole line."""
        file, end = self._file, self._end
        file.truncate(end)
        file.seek(max(end - 1, 0))
        if not end:
            self._write(_HEADERS[-1])
            _sync_folder(Path(self._path).parent)
        elif file.read(1) != b"\n":
            self._write(b"\n")

    def append(self, key: str, counts: Counts, sampler: str, job_id: str | None = None) -> None:
        """Adds a `Record` with these fields, and returns once it is on the disk."""
        plan = self._unrecorded_plan
        record = Record(self._program, key, sampler, counts, self._source, job_id, plan)
        with _reported(self._path, "written"):
            self._write(_encoded(record))
        self._unrecorded_plan = None

    def _write(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()
        os.fsync(self._file.fileno())
        if sys.platform == "darwin":  # There, `fsync` leaves the data in the drive's own cache.
            import fcntl

            with contextlib.suppress(OSError):  # Network file systems cannot do more.
                fcntl.fcntl(self._file, fcntl.F_FULLFSYNC)


@contextlib.contextmanager
def opened(
    path: files.PathLike,
    program: str,
    source: Provenance | Callable[[Sequence[Record]], Provenance],
    plan: RunPlan | None = None,
) -> Iterator[Journal]:
    """Opens and locks a journal. A missing file is made, and a torn last line is dropped.

    Args:
        path: The journal's file.
        program: The tag in the job keys of the program that is running.
        source: Who will take the shots, or a function that says so, given the records.
        plan: The run, which is recorded with its first new shots.

    Raises:
        TudError: If the file is no journal, is another program's or another source's, or is in
            use. It is left alone.
    """
    with _reported(path, "written"):
        _require_plain_file(path)
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        file = open(path, "a+b")  # noqa: SIM115
    try:
        with _reported(path, "written"):
            _lock(file)
            journal = Journal(path, file, program, plan)
        journal.continue_with(source(journal.records) if callable(source) else source)
        with _reported(path, "written"):
            journal._mend_end()
        yield journal
    finally:
        _unlock(file)
        # Closing tries a failed write again, and must not hide the error that holds the counts.
        with contextlib.suppress(OSError):
            file.close()


def read(path: files.PathLike) -> list[Record]:
    """A journal's records. It changes nothing, so a run may be writing meanwhile.

    Raises:
        TudError: If the file cannot be read, or is no journal.
    """
    with _reported(path, "read"):
        _require_plain_file(path)
        with open(path, "rb") as file:
            return _scan(file)[0]


def counts_by_key(records: Iterable[Record]) -> dict[str, Counts]:
    parts: dict[str, list[Counts]] = {}
    for record in records:
        parts.setdefault(record.key, []).append(record.counts)
    return {key: pooled(own) for key, own in parts.items()}


def plans(records: Iterable[Record]) -> list[RunPlan]:
    """The plans of the runs that took these shots, the latest first. Version 1 has none."""
    return [record.run for record in records if record.run][::-1]


def takers(records: Iterable[Record]) -> str:
    """Who took these shots, in words."""

    def taker(record: Record) -> str:
        if record.source is not None:
            return describe(record.source)
        if record.sampler == "ProcessorSampler":
            return "ProcessorSampler (the journal does not say whether virtual or real)"
        return record.sampler

    return " and ".join(sorted(set(map(taker, records))))


def is_journal(path: files.PathLike) -> bool:
    """Whether the file begins as a journal of any version does."""
    if not os.path.isfile(path):
        return False
    with _reported(path, "read"), open(path, "rb") as file:
        return _version(file.readline(_LONGEST_HEADER)) is not None


def _is_foreign(record: Record, source: Provenance) -> bool:
    if record.source is None:
        return differs_by_class(record.sampler, source)
    return record.source != source


def _scan(file: BinaryIO) -> tuple[list[Record], int, int]:
    """The records, the number of damaged lines, and the length without a torn last line."""
    file.seek(0)
    header = file.readline(_LONGEST_HEADER)
    if header not in _HEADERS and any(whole.startswith(header) for whole in _HEADERS):
        return [], 0, 0
    version = _version(header)
    if version is None:
        raise TudError("is not a journal, and was left as it is: choose another file")
    files.check_version(version, VERSION, "a journal")
    records, damaged, end = [], 0, len(header)
    for line in file:
        record = _decoded(line)
        if record is not None:
            records.append(record)
        elif not line.endswith(b"\n"):
            break
        elif line.strip():
            damaged += 1
        end += len(line)
    return records, damaged, end


def _version(header: bytes) -> object:
    try:
        fields = json.loads(header)
        return fields["version"] if fields["format"] == _FORMAT else None
    except (ValueError, TypeError, KeyError, RecursionError):
        return None


def _encoded(record: Record) -> bytes:
    outcomes, weights = record.counts.outcomes, record.counts.weights
    data = np.packbits(outcomes, axis=1).tobytes() + weights.astype("<i8").tobytes()
    fields = {
        "program": record.program,
        "key": record.key,
        "sampler": record.sampler,
        "bits": outcomes.shape[1],
        "rows": len(outcomes),
        "data": base64.b64encode(zlib.compress(data, level=1)).decode(),
    }
    run = record.run and record.run._asdict()
    optional = {"source": record.source, "job_id": record.job_id, "run": run}
    fields |= {name: value for name, value in optional.items() if value is not None}
    text = json.dumps(fields).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _decoded(line: bytes) -> Record | None:
    check, _, text = line.strip().partition(b" ")
    if check != b"%08x" % zlib.crc32(text):
        return None
    try:
        fields = json.loads(text)
        data = zlib.decompress(base64.b64decode(fields["data"]))
        rows, bits = fields["rows"], fields["bits"]
        packed = np.frombuffer(data[: -8 * rows], np.uint8).reshape(rows, (bits + 7) // 8)
        weights = np.frombuffer(data[-8 * rows :], "<i8").astype(np.int64)
        counts = Counts(np.unpackbits(packed, axis=1, count=bits), weights)
        if run := fields.get("run"):
            run = RunPlan(**run | {"mitigation": tuple(run["mitigation"])})
        optional = fields.get("source"), fields.get("job_id"), run
        return Record(fields["program"], fields["key"], fields["sampler"], counts, *optional)
    except (ValueError, TypeError, KeyError, zlib.error):
        return None


def _lock(file: BinaryIO) -> None:
    """Locks the file. The system lifts the lock when the file is closed or the process dies."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**31 - 2)  # A locked byte cannot be read, so it is one far past the records.
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise TudError("is in use by another run: wait for it, or stop it") from None
        raise TudError(f"cannot be locked ({error.strerror}): put it on a local disk") from None
    _locked.add(file)


def _unlock(file: BinaryIO) -> None:
    """Lifts the lock at once. Closing does so only when no forked process has the file open."""
    if file in _locked and sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_UN)
    _locked.discard(file)


def _let_go_after_fork() -> None:
    """Closes a child's copies of the locked files, or a worker would keep a killed run's lock."""
    while _locked:
        # The descriptor stays taken, as the file object will close it in the end.
        with open(os.devnull, "rb") as nothing:
            os.dup2(nothing.fileno(), _locked.pop().fileno(), inheritable=False)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go_after_fork)


def _sync_folder(folder: Path) -> None:
    """Makes a new file's name outlive a power cut, on systems that can sync a folder."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _require_plain_file(path: files.PathLike) -> None:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise TudError(f"a journal must be the path of a file, not {brief(path)}")
    if Path(path).exists() and not Path(path).is_file():
        raise TudError("is not a plain file, so it cannot be a journal")


@contextlib.contextmanager
def _reported(path: files.PathLike, verb: str) -> Iterator[None]:
    with located(path):
        try:
            yield
        except OSError as error:
            raise TudError(f"cannot be {verb}: {error.strerror or error}") from None
