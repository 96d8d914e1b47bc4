"""A sweep's CSV file, version 2, to which rows are appended as they finish.

A row is one line and ends with its key, so a row that a kill cut short is known by its missing key.

Version 1 lacks the column of the systematic error. Its rows are read with that cell blank, and the
whole file is replaced by one of version 2 when it is first appended to.
"""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from cirq_tud._util import files, text_safety
from cirq_tud.errors import TudError, located, real_number, whole_number
from cirq_tud.problem.notation.expressions import to_number
from cirq_tud.studies.sweeps.points import Row, columns_of, systematic_column

VERSION = 2
_MAX_BYTES = 2**30
_TEXT = ("method", "profile", "observable", "chosen_method", "settings", "note", "key")
_WHOLE = ("shots", "seed", "qubits", "two_qubit_gates", "depth", "schema")
_KEY = re.compile(r"k[0-9a-f]{24}")
_FOREIGN = "exists with other columns than this sweep's, and is left alone: use another name"


class SweepTable:
    """A sweep's CSV file. It is read at once if it exists, and written only by `append`.

    Args:
        path: The file.
        variables: The names of the sweep's variables, which are its first columns.

    Attributes:
        rows: Every row of the file by its key, those of other sweeps included.
        is_version_1: Whether the file is still of version 1.
    """

    def __init__(self, path: files.PathLike, variables: Sequence[str]) -> None:
        self._path, self._variables = Path(path), variables
        self._columns = [*columns_of(variables)[:-1], "schema", "key"]
        self._systematic = systematic_column(variables)
        self.is_version_1 = False
        self.rows: dict[str, Row] = {}
        self._needs_rewriting = True
        if self._path.exists() and (self._path.is_dir() or self._path.stat().st_size):
            with located(path):
                self._load(files.read_bytes(path, _MAX_BYTES))

    def append(self, rows: Iterable[Row]) -> None:
        """Adds the rows whose keys are new, and returns once they are on the disk."""
        fresh = [row for row in rows if row["key"] not in self.rows]
        self.rows |= {row["key"]: row for row in fresh}
        if self._needs_rewriting:
            files.write_atomically(self._path, self._whole_file(), overwrite=True)
            self._needs_rewriting = self.is_version_1 = False
            return
        try:
            with open(self._path, "ab") as file:
                file.write(self._lines(fresh).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise TudError(f"{self._path}: cannot be written: {error.strerror}") from None

    def _whole_file(self) -> bytes:
        return (text_safety.csv_lines([self._columns]) + self._lines(self.rows.values())).encode()

    def _lines(self, rows: Iterable[Row]) -> str:
        cells = (map((row | {"schema": VERSION}).get, self._columns) for row in rows)
        return text_safety.csv_lines(
            [text_safety.for_terminal(c) if isinstance(c, str) else c for c in row] for row in cells
        )

    def _load(self, data: bytes) -> None:
        whole, newline, tail = data.rpartition(b"\n")
        text = files.decode(whole if newline and self._is_cut_short(tail) else data)
        lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;"')]
        delimiter = max(",;\t", key=text.partition("\n")[0].count)
        header = (
            [text_safety.from_csv(name.strip()) for name in _cells(lines[0][1], delimiter)]
            if lines
            else []
        )
        header = [name if name in self._columns else name.lower() for name in header]
        self.is_version_1 = sorted([*header, self._systematic]) == sorted(self._columns)
        if not self.is_version_1 and sorted(header) != sorted(self._columns):
            raise TudError(_FOREIGN)
        for number, line in lines[1:]:
            with located(f"line {number}"):
                row = self._row(header, _cells(line, delimiter))
            self.rows.setdefault(row["key"], row)
        # A file that a kill cut short, or a spreadsheet reformatted, is rewritten before it grows.
        self._needs_rewriting = data != self._whole_file()

    def _is_cut_short(self, tail: bytes) -> bool:
        """Whether an unfinished last line can only be the start of one of our rows."""
        cells = _cells(tail.decode(errors="replace"), ",")
        if len(cells) > len(self._columns) or _KEY.search(" ".join(cells)):
            return False
        return all(re.fullmatch(r"[-+.e\d]+", cell) for cell in cells[: len(self._variables)])

    def _row(self, header: Sequence[str], cells: Sequence[str]) -> Row:
        named = dict(zip(header, cells, strict=False))
        if len(cells) != len(header) or not _KEY.fullmatch(named["key"].strip()):
            raise TudError("is not a row of a sweep; mend or delete it")
        row = {column: _parsed(column, cell) for column, cell in named.items()}
        version = row.pop("schema")
        files.check_version(version, VERSION, "a row")
        # Version 1 with a variable named "systematic" has the header of version 2 without one.
        if (version == 1) != self.is_version_1:
            raise TudError(f"is of version {version}, so the file {_FOREIGN}")
        row.setdefault(self._systematic, None)
        needed = [*self._variables, "method", "profile", "observable"]
        if row["value"] is not None:
            needed.append("stderr")
        if blank := [column for column in needed if row[column] is None]:
            raise TudError(f"{blank[0]} is blank; mend or delete the row")
        return row


def _cells(line: str, delimiter: str) -> list[str]:
    """A line's cells, without any empty ones at its end."""
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return cells[: max((n for n, cell in enumerate(cells, start=1) if cell.strip()), default=0)]


def _parsed(column: str, cell: str) -> str | float | None:
    if not cell.strip():
        return None
    if column in _TEXT:
        return cell.strip() if column == "key" else text_safety.from_csv(cell)
    with located(column):
        if column not in _WHOLE:
            # A spreadsheet's accounting format puts a negative number in brackets.
            cell = re.sub(r"^\(([^()]+)\)$", r"-\1", cell.strip())
            return real_number(to_number(cell.replace(",", ".")), "it")
        if re.fullmatch(r"\d+|\d{1,3}([,.\s]\d{3})+", cell.strip()):
            return int(re.sub(r"\D", "", cell))
        return whole_number(to_number(cell.replace(",", ".")), "it")
