"""A sweep's CSV file, version 1, to which rows are appended as they finish.

A row ends with its key, so a row that a kill cut short is known by its missing key.
"""

from __future__ import annotations

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from cirq_tud import files
from cirq_tud.compiler.sweeping import RESULT_COLUMNS, Row
from cirq_tud.errors import TudError, located, real_number, whole_number
from cirq_tud.model.expressions import to_number
from cirq_tud.reports import text_safety

VERSION = 1
_TEXT = ("method", "profile", "observable", "chosen_method", "note", "key")
_WHOLE = ("shots", "seed", "qubits", "two_qubit_gates", "depth")
_KEY = re.compile(r"k[0-9a-f]{24}")


class SweepTable:
    """`rows` holds every row of the file by its key, those of other sweeps included."""

    def __init__(self, path: files.PathLike, variables: Sequence[str]) -> None:
        self._path = Path(path)
        self._columns = [*variables, *RESULT_COLUMNS[:-1], "schema", "key"]
        self.rows: dict[str, Row] = {}
        self._needs_rewriting = True
        if self._path.exists() and (self._path.is_dir() or self._path.stat().st_size):
            with located(path):
                self._load()

    def append(self, rows: Iterable[Row]) -> None:
        fresh = [row for row in rows if row["key"] not in self.rows]
        self.rows |= {row["key"]: row for row in fresh}
        if self._needs_rewriting:
            files.write_atomically(
                self._path, self._text(self.rows.values(), header=True), overwrite=True
            )
            self._needs_rewriting = False
            return
        try:
            with open(self._path, "ab") as file:
                file.write(self._text(fresh).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise TudError(f"{self._path}: cannot be written: {error.strerror}") from None

    def _text(self, rows: Iterable[Row], header: bool = False) -> str:
        cells = ([(row | {"schema": VERSION})[column] for column in self._columns] for row in rows)
        return text_safety.csv_lines([*[self._columns] * header, *cells])

    def _load(self) -> None:
        text = files.read_text(self._path, limit=2**30)
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        try:
            lines = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            header, *records = (_trimmed(line) for line in lines if "".join(line).strip())
        except (csv.Error, ValueError):
            header, records = [], []
        header = [text_safety.from_csv(cell.strip()) for cell in header]
        header = [name if name in self._columns else name.lower() for name in header]
        if sorted(header) != sorted(self._columns):
            raise TudError(
                "exists with other columns than this sweep's, and is left alone: use another name"
            )
        for number, record in enumerate(records, start=2):
            cells = dict(zip(header, record, strict=False))
            if len(record) == len(header) and _KEY.fullmatch(cells["key"].strip()):
                with located(f"row {number}"):
                    files.check_version(_parsed("schema", cells.pop("schema")), VERSION, "a row")
                    row = {column: _parsed(column, cell) for column, cell in cells.items()}
                self.rows.setdefault(str(row["key"]), row)
            elif number <= len(records) or (text.endswith("\n") and text.count('"') % 2 == 0):
                raise TudError(f"row {number} is not a row of a sweep. Mend or delete it")
        # After a kill or a spreadsheet, the file needs its own form back before it can grow.
        self._needs_rewriting = (
            self._path.read_bytes() != self._text(self.rows.values(), header=True).encode()
        )


def _trimmed(cells: list[str]) -> list[str]:
    """Without the empty cells of a separator at the end of the line."""
    return cells[: max(number for number, cell in enumerate(cells, start=1) if cell.strip())]


def _parsed(column: str, cell: str) -> str | float | None:
    if not cell.strip():
        return None
    if column in _TEXT:
        return cell.strip() if column == "key" else text_safety.from_csv(cell)
    with located(column):
        if column not in _WHOLE:
            return real_number(to_number(cell.replace(",", ".")), "it")
        if re.fullmatch(r"\d+|\d{1,3}([,.\s]\d{3})+", cell.strip()):
            return int(re.sub(r"\D", "", cell))
        return whole_number(to_number(cell.replace(",", ".")), "it")
