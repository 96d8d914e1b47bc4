"""Words that number their sites: "Z0 Z1", or "raise2 lower3"."""

from __future__ import annotations

import itertools
import math
import re

import numpy as np

from cirq_tud._util import limits
from cirq_tud.errors import TudError, brief
from cirq_tud.problem import paulis

# Named by what they do to the bit, as σ+ and σ− mean opposite things to different authors.
_LADDERS = {"lower": np.array([[0, 1], [0, 0]]), "raise": np.array([[0, 0], [1, 0]])}
_MATRICES = dict(zip(paulis.LETTERS, paulis.MATRICES, strict=True)) | _LADDERS
FACTOR_NAME = re.compile("lower|raise|[IXYZ]", re.IGNORECASE)
_FACTOR = re.compile(rf"({FACTOR_NAME.pattern})_?([0-9]{{1,9}})(?![0-9])[\s*_]*", re.IGNORECASE)
LADDER_ADVICE = "lower takes |1> to |0>, and raise takes |0> to |1>"


def is_numbered(text: object) -> bool:
    """Whether the text is meant as a word by site numbers, valid or not."""
    return isinstance(text, str) and bool(re.search(r"(?i)[0-9]|lower|raise", text))


def spelled(text: str) -> str:
    """The word in its usual spelling."""
    return " ".join(f"{name}{site}" for name, site in factors(text))


def any_word_spelled(text: str) -> str:
    """The usual spelling of a word by site numbers, or of a full Pauli word."""
    return spelled(text) if is_numbered(text) else paulis.parse_word(text)


def expanded(text: str) -> dict[str, complex]:
    """The Pauli sum of the word, in full words that end at its highest site."""
    names: dict[int, list[str]] = {}
    for name, site in factors(text):
        names.setdefault(site, []).append(name)
    sums = [_on_one_site(each, text) for each in names.values()]
    if math.prod(map(len, sums)) > limits.MAX_PAULI_TERMS:
        raise TudError(f"{brief(text)} has more than {limits.MAX_PAULI_TERMS} Pauli terms")
    letters, total = ["I"] * (max(names) + 1), {}
    for choice in itertools.product(*(each.items() for each in sums)):
        for site, (letter, _) in zip(names, choice, strict=True):
            letters[site] = letter
        total["".join(letters)] = complex(math.prod(weight for _, weight in choice))
    return total


def _on_one_site(names: list[str], text: str) -> dict[str, complex]:
    if len(names) == 1:
        return paulis.expand(_MATRICES[names[0]]) if names[0] in _LADDERS else {names[0]: 1}
    if sorted(names) != sorted(_LADDERS):
        raise TudError(f"{brief(text)} names a site twice, which only raise with lower may do")
    return paulis.expand(_LADDERS[names[0]] @ _LADDERS[names[1]])


def factors(text: str) -> list[tuple[str, int]]:
    """The (name, site) of each factor of a word by site numbers."""
    if _FACTOR.sub("", text.strip()):
        paulis.require_no_sum(text)
        raise TudError(
            f"{brief(text)} is not a Pauli word: use the letters I, X, Y and Z, or give each of "
            f"X, Y, Z, lower and raise its site, as in 'Z0 lower1'; {LADDER_ADVICE}"
        )
    found = [
        (name.upper() if len(name) == 1 else name.lower(), int(site))
        for name, site in _FACTOR.findall(text)
    ]
    if max(site for _, site in found) >= limits.MAX_QUBITS:
        raise TudError(f"{brief(text)} is past the limit of {limits.MAX_QUBITS} sites")
    return found
