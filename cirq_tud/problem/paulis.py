"""Pauli words and sums. The leftmost letter acts on the first, most significant qubit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import scipy.sparse

from cirq_tud._util import progress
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


def to_matrix(terms: PauliSum, num_qubits: int) -> np.ndarray:
    """The sum's matrix."""
    index = np.arange(2**num_qubits)
    matrix = np.zeros((len(index), len(index)), dtype=complex)
    for word, weight in terms.items():
        entries = weight * 1j ** word.count("Y") * _signs(index & _mask(word, "YZ"))
        matrix[index ^ _mask(word, "XY"), index] += entries
    return matrix


def to_sparse(terms: PauliSum, num_qubits: int) -> scipy.sparse.csr_array:
    """The sum's matrix. Words that flip the same qubits share one entry in each row."""
    index = np.arange(2**num_qubits)
    entries = {0: np.zeros(len(index), complex)}
    for word, weight in terms.items():
        flips = _mask(word, "XY")
        signs = _signs((index ^ flips) & _mask(word, "YZ"))
        entries[flips] = entries.get(flips, 0) + weight * 1j ** word.count("Y") * signs
    columns = (index[:, None] ^ np.array(list(entries))).ravel()
    values, starts = np.column_stack(list(entries.values())).ravel(), np.arange(len(index) + 1)
    matrix = scipy.sparse.csr_array((values, columns, len(entries) * starts), (len(index),) * 2)
    matrix.eliminate_zeros()
    return matrix


def apply_sum(terms: PauliSum, vectors: np.ndarray) -> np.ndarray:
    """The sum applied to a vector, or to each column of a matrix.

    The words that flip the same qubits make one diagonal. With the index split into a high and a
    low half, that diagonal is a product of two thin matrices.
    """
    by_flips: dict[int, list[tuple[int, complex]]] = {}
    for word, weight in terms.items():
        term = _mask(word, "YZ"), weight * 1j ** word.count("Y")
        by_flips.setdefault(_mask(word, "XY"), []).append(term)
    low_bits = len(vectors).bit_length() // 2
    high, low = np.arange(len(vectors) >> low_bits) << low_bits, np.arange(1 << low_bits)
    result = np.zeros(vectors.shape, dtype=complex)
    for flips, group in progress.track(by_flips.items(), "applying a Pauli sum"):
        masks, weights = map(np.array, zip(*group, strict=True))
        upper, lower = high ^ (flips & ~low[-1]), low ^ (flips & low[-1])
        diagonal = (weights * _signs(upper[:, None] & masks)) @ _signs(masks[:, None] & lower)
        result += (diagonal.ravel() * vectors[np.add.outer(upper, lower).ravel()].T).T
    return result


def weight_on_product(terms: PauliSum, qubit_states: Sequence[np.ndarray]) -> float:
    """‖A ψ‖² for a product ψ of eigenstates of X, Y or Z, on any number of qubits.

    Each letter keeps its qubit's state or makes it the orthogonal one, times a phase. So words
    interfere only if they flip the same qubits.
    """
    if not terms:
        return 0.0
    states = np.array(qubit_states)
    bases = np.stack([states, states[:, ::-1].conj() * [-1, 1]], axis=1)
    overlaps = np.einsum("qbi,pij,qj->qpb", bases.conj(), MATRICES, states)
    flips = np.abs(overlaps).argmax(axis=2)
    phases = np.take_along_axis(overlaps, flips[..., None], axis=2)[..., 0]
    chosen = np.arange(len(states)), _letter_table(terms)
    amplitudes = np.array(list(terms.values())) * phases[chosen].prod(axis=1)
    outcomes = np.unique(np.packbits(flips[chosen], axis=1), axis=0, return_inverse=True)[1]
    return float(np.sum(np.abs(_totals(outcomes.ravel(), amplitudes)) ** 2))


def distance_from_complete(sums: Sequence[PauliSum], added: PauliSum | None = None) -> float:
    """The sum of the magnitudes of the Pauli weights of Σ A†A + added − I, which bounds its norm.

    With bits x and z, a word is i^(x·z) X^x Z^z, and the product of two words has the bits' XOR.
    """
    sums, added = [terms for terms in sums if terms], added or {}
    if not (sums or added):
        return 1.0
    letters = _letter_table(word for terms in (*sums, added) for word in terms)
    x, z = (letters == 1) | (letters == 2), letters >= 2
    # A hash that is linear in the bits tells the products apart without spelling them out.
    salts = np.random.default_rng(0).integers(2**63, size=(2, letters.shape[1]))
    hashes = np.bitwise_xor.reduce(x * salts[0] ^ z * salts[1], axis=1)
    ends = np.cumsum([len(terms) for terms in sums])
    phases = 1j ** (np.sum(x & z, axis=1) % 4)
    last = slice(len(letters) - len(added), None)
    words = [np.zeros(1, np.int64), hashes[last]]
    products = [np.array([-1 + 0j]), np.array(list(added.values())) * phases[last]]
    for terms, end in zip(progress.track(sums, "checking Σ A†A"), ends, strict=True):
        own = slice(end - len(terms), end)
        weights = np.array(list(terms.values())) * phases[own]
        swaps = (z[own].astype(np.float32) @ x[own].T.astype(np.float32)).astype(np.int32)
        left, right = np.triu_indices(len(terms))
        # (X^x Z^z)† X^x' Z^z' = (−1)^(z·(x + x')) X^(x + x') Z^(z + z'), and the other order.
        forth = weights[left].conj() * weights[right]
        forth *= _signs((swaps[left, left] + swaps[left, right]) & 1)
        back = weights[right].conj() * weights[left]
        back *= _signs((swaps[right, right] + swaps[right, left]) & 1)
        products.append(forth + back * (left != right))
        words.append(hashes[own][left] ^ hashes[own][right])
    groups = np.unique(np.concatenate(words), return_inverse=True)[1]
    return float(np.abs(_totals(groups, np.concatenate(products))).sum())


def expand(matrix: np.ndarray) -> dict[str, complex]:
    """The Pauli sum of a 2^n × 2^n matrix, without the terms that are rounding errors."""
    n = len(matrix).bit_length() - 1
    order = [axis for qubit in range(n) for axis in (qubit, n + qubit)]
    weights = matrix.reshape((2,) * 2 * n).transpose(order)
    for _ in range(n):
        weights = weights.reshape(4, -1).T @ MATRICES.reshape(4, 4).conj().T / 2
    weights = weights.reshape((4,) * n)
    kept = np.argwhere(np.abs(weights) > _NULL_TERM * np.abs(weights).max())
    words = np.array(list(LETTERS))[np.ascontiguousarray(kept)].view(f"U{n}").ravel().tolist()
    return dict(zip(words, weights[tuple(kept.T)].tolist(), strict=True))


def _mask(word: str, letters: str) -> int:
    return int("".join("1" if letter in letters else "0" for letter in word), 2)


def _signs(bits: np.ndarray) -> np.ndarray:
    """−1 for each number with an odd count of ones, and else 1."""
    return np.where(np.bitwise_count(bits) & 1, -1, 1)


def _letter_table(words: Iterable[str]) -> np.ndarray:
    """By word and qubit, the letter's place in `LETTERS`."""
    codes = np.array([np.frombuffer(word.encode(), np.uint8) for word in words])
    return np.searchsorted(np.frombuffer(LETTERS.encode(), np.uint8), codes)


def _totals(groups: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.bincount(groups, values.real) + 1j * np.bincount(groups, values.imag)
