"""Pauli words and sums. The leftmost letter acts on the first, most significant qubit."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from cirq_tud.errors import TudError, brief

LETTERS = "IXYZ"
MATRICES = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
# Relative to the heaviest term, a weight below this is rounding.
_NULL_TERM = 1e-14
# A sign between two words, or a number before one.
_SUM = re.compile(r"[IXYZ][0-9]*\s*[+-].*[IXYZ]|^\s*-?[0-9.]+[\s*]*[IXYZ]")
_LONGEST_SEARCHED = 500

PauliSum = Mapping[str, complex]


def require_no_sum(text: object) -> None:
    """Refuses text that looks like a sum or multiple of words, and says how to write one."""
    if isinstance(text, str) and _SUM.search(text[:_LONGEST_SEARCHED]):
        raise TudError(
            f"{brief(text)} is not a Pauli word: give a sum or a multiple as a table of "
            'word → weight, such as { XX = 0.5, YY = "J" } or { "Z0 Z1" = 0.5 }'
        )


def require_no_phase(text: str) -> None:
    """Refuses a word such as "iXZ", whose i is a phase to Cirq, Qiskit and Stim."""
    if re.fullmatch(r"\s*i[IXYZ\s]*[XYZ][IXYZ\s]*", text):
        rest = text.strip()[1:].strip()
        raise TudError(
            f"{brief(text)} can be read two ways: write {brief('I' + rest)} for an identity, or "
            f'{{ "{rest[:40]}" = "i" }} for a weight'
        )


def parse_word(text: object) -> str:
    """The full Pauli word that the text spells, in capitals and without spaces."""
    word = "".join(text.split()).upper() if isinstance(text, str) else ""
    if not word or set(word) - set(LETTERS):
        require_no_sum(text)
        raise TudError(f"{brief(text)} is not a Pauli word: use the letters I, X, Y and Z")
    require_no_phase(str(text))
    return word


def apply_sum(terms: PauliSum, vectors: np.ndarray) -> np.ndarray:
    """The sum applied to a vector, or to each column of a matrix."""
    index = np.arange(len(vectors))
    result = np.zeros(vectors.shape, dtype=complex)
    for word, weight in terms.items():
        source = index ^ _mask(word, "XY")
        signs = np.where(np.bitwise_count(source & _mask(word, "YZ")) & 1, -1, 1)
        result += (weight * 1j ** word.count("Y") * signs * vectors[source].T).T
    return result


def expand(matrix: np.ndarray) -> dict[str, complex]:
    """The Pauli sum of a 2^n × 2^n matrix, without the terms that are rounding errors."""
    n = len(matrix).bit_length() - 1
    order = [axis for qubit in range(n) for axis in (qubit, n + qubit)]
    weights = matrix.reshape((2,) * 2 * n).transpose(order)
    for _ in range(n):
        weights = weights.reshape(4, -1).T @ MATRICES.reshape(4, 4).conj().T / 2
    weights = weights.reshape((4,) * n)
    kept = np.argwhere(np.abs(weights) > _NULL_TERM * np.abs(weights).max())
    return {"".join(LETTERS[i] for i in index): complex(weights[tuple(index)]) for index in kept}


def _mask(word: str, letters: str) -> int:
    return int("".join("1" if letter in letters else "0" for letter in word), 2)
