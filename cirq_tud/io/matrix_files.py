"""Matrices and vectors in .npy and .csv files."""

from __future__ import annotations

import csv
import io
import math
import re
from pathlib import Path

import numpy as np

from cirq_tud import files, limits
from cirq_tud.errors import TudError, located
from cirq_tud.model.expressions import Parameters, to_number

SUFFIXES = (".npy", ".csv", ".tsv", ".txt")
_MAX_CELLS = 4**limits.MAX_DENSE_QUBITS
_LABEL = re.compile(r"[^\W\d].*|[|<].*")


def read_array(path: Path, parameters: Parameters) -> np.ndarray:
    with located(path):
        if path.suffix.lower() == ".npy":
            return _read_npy(files.read_bytes(path))
        return _read_text(files.read_text(path), parameters)


def _read_npy(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        # Checked first, since NumPy allocates whatever the header claims.
        complete = math.prod(shape) * dtype.itemsize <= len(data) - stream.tell()
        if dtype.kind in "iufc" and complete:
            return np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # NumPy's header parser raises many kinds.
        raise TudError("is not a NumPy .npy file") from None
    if dtype.kind not in "iufc":
        raise TudError(f"holds {dtype} and not numbers; pickled objects are never loaded")
    raise TudError(f"is cut short: its header promises the shape {shape}")


def _read_text(text: str, parameters: Parameters) -> np.ndarray:
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("\ufeff", "").split("\n"), start=1)
        if line.strip(' \t,;"\u00a0') and not re.match(r'\s*"?(#|sep=.\s*$)', line, re.IGNORECASE)
    ]
    if not lines:
        raise TudError("holds no numbers")
    delimiter = _delimiter([line for _, line in lines])
    table = [(number, _cells(line, delimiter)) for number, line in lines]
    if sum(len(cells) for _, cells in table) > 2 * _MAX_CELLS:
        raise TudError(f"has more than the limit of {_MAX_CELLS:,} entries")

    def is_text(cell: str) -> bool:
        try:
            to_number(cell, parameters)
        except TudError:
            return not cell or bool(_LABEL.fullmatch(cell)) or bool(re.search(r"[^\W\d]{4}\s", cell))
        return False

    # Titles and column names come first. A lost row would leave the matrix not square.
    while len(table) > 1 and all(map(is_text, table[0][1])):
        table = table[1:]
    if _is_data_frame([cells for _, cells in table]):
        table = table[1:]
        table = [(number, cells[1:]) for number, cells in table]
    while all(len(cells) > 1 and is_text(cells[0]) and not _looks_like_formula(cells[0]) for _, cells in table):
        table = [(number, cells[1:]) for number, cells in table]
    rows: list[list[complex]] = []
    for number, cells in table:
        with located(f"line {number}"):
            if rows and len(cells) != len(rows[0]):
                raise TudError(f"has {len(cells)} entries, but the first row has {len(rows[0])}")
            if "" in cells:
                raise TudError("has an empty cell; write 0 for zero")
            rows.append([to_number(cell, parameters) for cell in cells])
    # pandas, told to leave out its index, still writes column numbers.
    if len(rows) == len(rows[0]) + 1 > 2 and rows[0] == list(range(len(rows[0]))):
        rows = rows[1:]
    return np.array(rows, dtype=complex)


def _delimiter(lines: list[str]) -> str | None:
    """That of the last line, which is data. None stands for white space."""
    unquoted = re.sub(r'"[^"]*"', "q", lines[-1]).strip()
    for delimiter in ";\t|":
        if delimiter in unquoted.lstrip("|"):
            return delimiter
    spaced_decimals = re.fullmatch(r"[^\s,]+(,\d[^\s,]*)?(\s+[^\s,]+(,\d[^\s,]*)?)+", unquoted)
    if "," in unquoted and not (spaced_decimals and len(unquoted.split()) == len(lines) and "." not in unquoted):
        return ","
    return None


def _cells(line: str, delimiter: str | None) -> list[str]:
    if delimiter is None:
        cells = re.findall(r"(?:\([^()]*\)|\S)+", line.replace('"', ""))
    else:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise TudError(f"is not CSV: {error}") from None
    # A comma that survived the split is a decimal one.
    cells = [cell.strip().removeprefix("'").replace(",", ".") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data_frame(rows: list[list[str]]) -> bool:
    """Whether the first row and column are the numbers that pandas writes by default."""
    header = ["", *map(str, range(len(rows[0]) - 1))]
    return len(rows) > 1 and rows[0] == header and [row[:1] for row in rows[1:]] == [[str(n)] for n in range(len(rows) - 1)]


def _looks_like_formula(cell: str) -> bool:
    return bool(re.search(r"[(*/+]", cell))
