"""Cirq's JSON, read without the parts of it that could run code or run forever."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import cirq

from cirq_tud._util import files, limits
from cirq_tud.errors import TudError, brief, located

_MAX_STORED_BYTES = 2**31


def parse(text: str) -> Any:
    """The object that `cirq.to_json` wrote as this text. SymPy and pandas objects are refused."""
    try:
        return cirq.read_json(json_text=text, resolvers=[_refuse_symbols, *cirq.DEFAULT_RESOLVERS])
    except TudError:
        raise
    except Exception as error:  # Each class's constructor raises what it likes.
        raise TudError(f"is not JSON that cirq.to_json wrote: {brief(str(error), 120)}") from None


def read(path: Path, limit: int = _MAX_STORED_BYTES) -> Any:
    """The object in a file of at most `limit` bytes."""
    with located(path):
        return parse(files.read_text(path, limit))


def read_circuit(path: Path, limit: int = _MAX_STORED_BYTES) -> cirq.Circuit:
    """The circuit in a file of at most `limit` bytes, unless it unrolls to too many gates."""
    circuit = read(path, limit)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise TudError(f"{path}: holds {brief(circuit)}, not a circuit")
    if _operations(circuit, {}) > 4 * limits.MAX_UNROLLED_GATES:
        raise TudError(
            f"{path}: repeats past the limit of {4 * limits.MAX_UNROLLED_GATES:,} operations"
        )
    return circuit.unfreeze(copy=False)


def _refuse_symbols(cirq_type: str) -> None:
    # SymPy's constructors pass text to eval.
    if cirq_type.startswith(("sympy.", "pandas.")):
        raise TudError(f"holds a {cirq_type}: resolve all symbols to numbers before saving")


def _operations(circuit: cirq.AbstractCircuit, known: dict[int, float]) -> float:
    """The number of operations once unrolled. `known` caches subcircuits' counts by id."""
    if id(circuit) not in known:
        known[id(circuit)] = math.fsum(
            min(abs(int(op.repetitions)), 10**18) * _operations(op.circuit, known)
            if isinstance(op, cirq.CircuitOperation)
            else 1
            for op in (tagged.untagged for tagged in circuit.all_operations())
        )
    return known[id(circuit)]
