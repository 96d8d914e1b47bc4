"""Matrices and vectors in .npy and .csv files."""

from __future__ import annotations

import csv
import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from cirq_tud._util import files, limits
from cirq_tud.errors import TudError, located
from cirq_tud.problem.notation.expressions import Parameters, to_number
from cirq_tud.problem.notation.time_expressions import uses_time

SUFFIXES = (".npy", ".csv", ".tsv", ".txt")
Line = tuple[int, list[str]]
# A comment, but not a spreadsheet's #N/A or #DIV/0!; Excel's line that names the separator; or a
# Markdown fence.
_REMARK = re.compile(r'\s*"?(#(?!N/A|[A-Z/0]+[!?])|(?i:sep)=.\s*$|```\w*\s*$)')
_NOT_A_NUMBER = re.compile(r"(?i)[-+]?(nan|inf|infinity|n/?a|null|none)|#.*")
# MATLAB writes 0.5 + 0.5i, which white space must not split.
_SPACED_IMAGINARY = re.compile(r"(?<=\d) ([-+]) (?=[\d.]+(?:[eE][-+]?\d+)?[ij]\b)")
_MAX_CELLS = 4**limits.MAX_DENSE_QUBITS


def read_array(path: Path, parameters: Parameters, *, may_vary: bool = False) -> np.ndarray:
    """The matrix or vector in a file.

    Args:
        path: A file with one of `SUFFIXES`.
        parameters: Values for the names in its cells.
        may_vary: Whether cells may hold the running time. Those stay text, in an array of objects.
    """
    with located(path):
        if path.suffix.lower() == ".npy":
            return _read_npy(files.read_bytes(path))
        text = files.decode(files.read_bytes(path), fallback="cp1252")
        return _read_text(text, parameters, may_vary=may_vary)


def _read_npy(data: bytes) -> np.ndarray:
    stream = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(stream)
        if major == 1:
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        # Checked first, since NumPy allocates whatever the header claims.
        complete = math.prod(shape) * dtype.itemsize <= len(data) - stream.tell()
        if dtype.kind in "iufc" and complete:
            return np.load(io.BytesIO(data), allow_pickle=False)
    except Exception:  # NumPy's header parser raises many kinds.
        raise TudError("is not a NumPy .npy file") from None
    if dtype.kind not in "iufc":
        raise TudError(f"holds {dtype} and not numbers; pickled objects are never loaded")
    raise TudError(f"is cut short: its header promises the shape {shape}")


def _read_text(text: str, parameters: Parameters, *, may_vary: bool) -> np.ndarray:
    text = _SPACED_IMAGINARY.sub(r"\1", text.replace("\ufeff", ""))
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(' \t,;"\u00a0') and not _REMARK.match(line)
    ]
    delimiter = _delimiter([line for _, line in lines] or [""])
    table = [(number, cells) for number, line in lines if (cells := _cells(line, delimiter))]
    if not table:
        raise TudError("holds no numbers")
    if sum(len(cells) for _, cells in table) > 2 * _MAX_CELLS:
        raise TudError(f"has more than the limit of {_MAX_CELLS:,} entries")
    while not any(cells[0] for _, cells in table):  # A sheet whose table starts past column A.
        table = [(number, cells[1:]) for number, cells in table]
    table = _without_labels(table, parameters, may_vary)
    has_points = any("." in cell for _, cells in table for cell in cells)

    def entry_of(cell: str) -> complex | str:
        is_drive = may_vary and uses_time(cell, parameters)
        return cell if is_drive else _number(cell, parameters, delimiter, has_points)

    rows: list[list[Any]] = []
    for number, cells in table:
        with located(f"line {number}"):
            if rows and len(cells) != len(rows[0]):
                raise TudError(f"has {len(cells)} entries, but the first row has {len(rows[0])}")
            rows.append(list(map(entry_of, cells)))
    # pandas, told to leave out its index, still writes column numbers.
    if len(rows) == len(rows[0]) + 1 > 2 and rows[0] == list(range(len(rows[0]))):
        rows = rows[1:]
    varies = any(isinstance(entry, str) for row in rows for entry in row)
    return np.array(rows, dtype=object if varies else complex)


def _number(cell: str, parameters: Parameters, delimiter: str | None, has_points: bool) -> complex:
    if not cell:
        raise TudError("has an empty cell; write 0 for zero")
    if _NOT_A_NUMBER.fullmatch(cell) and cell not in parameters and not cell.startswith("#"):
        raise TudError(f"{cell!r} marks a missing or infinite value, and a number is needed")
    if re.fullmatch(r"\([\d.,]+\)", cell):
        raise TudError(f"{cell} may be a negative in accounting form; drop the brackets")
    may_be_thousands = delimiter == "," and re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell)
    if "," in cell and (has_points or may_be_thousands):
        raise TudError(f"the comma in {cell} may mark decimals or thousands; use points alone")
    if "," in cell and re.search(r"(?i)\b(complex|heaviside|f?m(ax|in)\w*)\s*\(", cell):
        raise TudError(f"the comma in {cell} may mark decimals or arguments; write its value")
    return to_number(cell.replace(",", "."), parameters)


def _without_labels(table: list[Line], parameters: Parameters, may_vary: bool) -> list[Line]:
    """Drops titles, column names and row names. A cell that looks like a bad number stays."""

    def is_unreadable(cell: str) -> bool:
        if may_vary and uses_time(cell, parameters):
            return False
        try:
            to_number(cell.replace(",", "."), parameters)
        except TudError:
            return not _NOT_A_NUMBER.fullmatch(cell)
        return False

    def is_name(cell: str) -> bool:
        return is_unreadable(cell) and (" " in cell or not re.match(r"[-+(]?(\w+\(|[\d.])", cell))

    def are_names(cells: list[str]) -> bool:
        # A name such as "e" or "i" reads as a number too.
        return any(map(is_name, cells)) and all(is_name(cell) or cell.isalpha() for cell in cells)

    width, indexed = len(table[-1][1]), False
    while len(table) > 1:
        first = table[0][1]
        is_title = len(first) != width and first[0][:1].isalpha() and is_unreadable(first[0])
        # pandas and R leave the corner above their row names empty, or out.
        has_corner = len(first) == width > 1 and not first[0]
        if has_corner and not (are_names(first[1:]) or all(map(is_unreadable, first[1:]))):
            column = [cells[0] for _, cells in table[1:]]
            are_numbered = len(column) > 1 and _are_counts(first[1:]) and _are_counts(column)
            if not (are_numbered or are_names(column)):
                raise TudError(
                    f"line {table[0][0]}: the first cell is empty, so the first row and column may "
                    "be labels or entries; write 0 for zero, or remove the labels"
                )
        if not (is_title or has_corner or are_names(first)):
            break
        indexed = has_corner or len(first) + 1 == width == len(table) > 2
        table = table[1:]
    if indexed or (width > 1 and are_names([cells[0] for _, cells in table])):
        return [(number, cells[1:]) for number, cells in table]
    return table


def _are_counts(cells: list[str]) -> bool:
    """Whether the cells count from 0 or from 1, or are the basis states 00, 01, 10 and so on."""
    cells = [re.sub(r"\.0*([eE][-+]?0+)?$", "", cell) for cell in cells]
    counts = range(len(cells))
    bits = [format(count, f"0{len(cells[0])}b") for count in counts]
    return cells in ([str(count) for count in counts], [str(count + 1) for count in counts], bits)


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter of the last lines, which are data. None stands for white space."""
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
    cells = [cell.strip().removeprefix("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells
