"""Results that someone else obtained, as `cirq.to_json` wrote them."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

import cirq

from cirq_tud import files
from cirq_tud.errors import located
from cirq_tud.io import cirq_json
from cirq_tud.running import sources


def read_results(paths: Iterable[files.PathLike]) -> list[cirq.Result]:
    """Those in these files, or in folders of them."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        for file in sorted(path.glob("[!.]*.json")) if path.is_dir() else [path]:
            found[file.resolve()] = file
    results: list[cirq.Result] = []
    for file in found.values():
        content = cirq_json.read(file)
        with located(file):
            results += sources.flattened(content)
    return results
