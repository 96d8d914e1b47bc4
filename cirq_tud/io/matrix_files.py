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
Line = tuple[int, list[str]]
# A comment, but not a spreadsheet's #N/A or #DIV/0!; or Excel's line that names the separator.
_REMARK = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|(?i:sep)=.\s*$)')
_MAX_CELLS = 4**limits.MAX_DENSE_QUBITS


def read_array(path: Path, parameters: Parameters) -> np.ndarray:
    with located(path):
        if path.suffix.lower() == ".npy":
            return _read_npy(files.read_bytes(path))
        return _read_text(files.read_text(path), parameters)


def _read_npy(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        read_header = (
            np.lib.format.read_array_header_1_0
            if major == 1
            else np.lib.format.read_array_header_2_0
        )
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
        if line.strip(' \t,;"\u00a0') and not _REMARK.match(line)
    ]
    if not lines:
        raise TudError("holds no numbers")
    delimiter = _delimiter([line for _, line in lines])
    table = [(number, _cells(line, delimiter)) for number, line in lines]
    if sum(len(cells) for _, cells in table) > 2 * _MAX_CELLS:
        raise TudError(f"has more than the limit of {_MAX_CELLS:,} entries")

    table = _without_labels([(number, cells) for number, cells in table if cells], parameters)
    rows: list[list[complex]] = []
    for number, cells in table:
        with located(f"line {number}"):
            if rows and len(cells) != len(rows[0]):
                raise TudError(f"has {len(cells)} entries, but the first row has {len(rows[0])}")
            if "" in cells:
                raise TudError("has an empty cell; write 0 for zero")
            if bracketed := next((c for c in cells if re.fullmatch(r"\([\d.]+\)", c)), None):
                raise TudError(
                    f"{bracketed} may be a negative in accounting form; drop the brackets"
                )
            rows.append([to_number(cell, parameters) for cell in cells])
    # pandas, told to leave out its index, still writes column numbers.
    if len(rows) == len(rows[0]) + 1 > 2 and rows[0] == list(range(len(rows[0]))):
        rows = rows[1:]
    return np.array(rows, dtype=complex)


def _without_labels(table: list[Line], parameters: Parameters) -> list[Line]:
    """Drops titles, column names and row names.

    A line of numbers that was dropped by mistake would leave the wrong shape, which is an error.
    """

    def is_name(cell: str) -> bool:
        try:
            to_number(cell, parameters)
        except TudError:
            return not re.fullmatch(r"[-+(]?(\w+\(.*|[\d.].*[^\W\d]?)", cell) or " " in cell
        return False

    def are_names(cells: list[str]) -> bool:
        # A name such as "e" or "i" reads as a number too.
        return any(map(is_name, cells)) and all(is_name(cell) or cell.isalpha() for cell in cells)

    while len(table) > 1 and are_names(table[0][1]):
        table = table[1:]
    first_column = [cells[0] for _, cells in table]
    # What pandas writes by default: an empty corner, and numbers along both edges.
    numbered = first_column == table[0][1] == ["", *map(str, range(len(table) - 1))]
    if len(table) > 1 and (numbered or (are_names(first_column) and len(table[0][1]) > 1)):
        table = [(number, cells[1:]) for number, cells in table[numbered:]]
    return table


def _delimiter(lines: list[str]) -> str | None:
    """That of the last lines, which are data. None stands for white space."""
    last, before = (re.sub(r'"[^"]*"', "q", line).strip() for line in (lines[-1], lines[-2:][0]))
    tokens = last.split()
    sample = last if len(tokens) > 1 or re.search("[,;|]", last) else before
    for delimiter in ";\t|":
        if delimiter in sample.lstrip("|"):
            return delimiter
    whole_numbers = all(re.fullmatch(r"[-+(]?\d[^.]*[\dij)]|\d", token) for token in tokens)
    decimal_commas = len(tokens) == len(lines) > 1 and whole_numbers
    return "," if "," in sample and not decimal_commas else None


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
