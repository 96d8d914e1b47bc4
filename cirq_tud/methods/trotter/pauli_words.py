"""Observables as sums of Pauli words on numbered sites."""

from __future__ import annotations

import re

from cirq_tud.errors import TudError
from cirq_tud.problem.operators import known_operator
from cirq_tud.problem.problems import Problem

Word = tuple[tuple[int, str], ...]
"""(site, letter) for each letter that is not I."""


def words_of(problem: Problem) -> dict[str, dict[Word, float]]:
    """By observable, the weight of each word."""
    found = {}
    for name, value in problem.observables.items():
        operator = known_operator(value)
        if operator is None:
            raise TudError(f"observable {name} is too large a circuit: give it as a Pauli sum")
        found[name] = {
            tuple((at.start(), at[0]) for at in re.finditer("[XYZ]", text)): weight.real
            for text, weight in operator.paulis.items()
        }
    return found
