"""One round of oblivious amplitude amplification (the paper's Appendix B.1).

If C encodes B = Ũ / 2 and R reflects about ancillas in |0…0>, then −C R C† R C encodes
3B − 4 B B† B. For a unitary Ũ that is Ũ itself, whatever the state of the system.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import cirq

from cirq_tud.circuits.gates import inverted
from cirq_tud.methods.decompositions.unitary_pairs import Subcircuit, UnitaryPair, Which
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.options import Options
from cirq_tud.methods.qsp.targets import Construction
from cirq_tud.methods.queries import reflection


def construction(options: Options) -> Construction:
    """Tells the polynomial's fit whether amplification follows, which changes the error."""
    return Construction.UNAMPLIFIED if options.amplify is False else Construction.AMPLIFIED


def amplified(halves: UnitaryPair) -> UnitaryPair:
    """Circuits for U1 and U2, from those for U1 / 2 and U2 / 2, in three times the queries."""

    def build(encoding: BlockEncoding, system: Sequence[cirq.Qid], which: Which) -> Subcircuit:
        half = halves.build(encoding, system, which)
        # Each of the two is i R, and together they supply the minus sign.
        reflect, add = reflection(half.ancillas), half.operations
        operations = [*add, *reflect, *inverted(add), *reflect, *add]
        return Subcircuit(operations, half.ancillas, 3 * half.queries)

    return dataclasses.replace(halves, build=build, queries=3 * halves.queries, heralded=False)
