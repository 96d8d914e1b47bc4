"""Results that someone else obtained, as JSON of Cirq's or Qiskit's results or as a journal."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from cirq_tud._util import cirq_json, files
from cirq_tud.errors import TudError, located
from cirq_tud.execution import journal
from cirq_tud.execution.result_objects import Batch, named_batches


def read_results(paths: Iterable[files.PathLike]) -> list[Batch] | Path:
    """The results in these files or folders, or the path of a journal, for `Program.combine`."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        for file in sorted(path.glob("[!.]*.json")) if path.is_dir() else [path]:
            found[file.resolve()] = file
    if journals := list(filter(journal.is_journal, found.values())):
        # Counts do not show whether another file holds the same shots, which would count twice.
        if len(found) > 1:
            raise TudError(f"{journals[0]}: is a journal, which holds a whole run: give it alone")
        return journals[0]
    results: list[Batch] = []
    for file in found.values():
        content = cirq_json.read(file)
        with located(file):
            results += named_batches(content)
    return results
