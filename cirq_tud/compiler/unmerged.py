"""What a program's largest circuit costs with merge=False, at its own degree and at any other.

Nothing is estimated. The problem is compiled again, and since the count is linear in the degree,
two degrees fix its formula.
"""

from __future__ import annotations

import contextlib
import dataclasses
import math
import weakref

import sympy

from cirq_tud.compiler import compilation
from cirq_tud.compiler.bare_program import BareProgram, UnmergedCount
from cirq_tud.errors import TudError
from cirq_tud.methods.decompositions.signal_addition import FALLBACK_NOTE
from cirq_tud.methods.decompositions.unitary_pairs import DEGREE
from cirq_tud.methods.encodings import BlockEncoding
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.problem.operators import Encoded, Operator
from cirq_tud.problem.pruning import Pruned

# Below this degree a polynomial has too few phases for a sequence, and gets a circuit of its own.
_LEAST_DEGREE = 3
# By a program's first circuit, which its copies share.
_KNOWN: weakref.WeakKeyDictionary[object, UnmergedCount | None] = weakref.WeakKeyDictionary()


def unmerged_count(program: BareProgram) -> UnmergedCount | None:
    """The two-qubit gates that the program's method and settings give with merge=False.

    Returns:
        None if the program has no polynomial and merged no query, if merge=False is refused, or if
        the program was stored without the count.
    """
    if program.pruned is None:
        return program.stored_unmerged
    if not (program.polynomial or any(c.queries and c.cost.capped for c in program.compiled)):
        return None
    first = program.compiled[0]
    if first not in _KNOWN:
        try:
            _KNOWN[first] = _counted(program, program.pruned)
        except TudError:
            _KNOWN[first] = None
    return _KNOWN[first]


def _counted(program: BareProgram, pruned: Pruned) -> UnmergedCount:
    options = dataclasses.replace(program.options, merge=False, approximate=False)
    apart = _compiled(program, pruned, options) if program.options.merge else program
    largest = apart.largest
    count, (per_degree, offset) = largest.cost.two_qubit_gates, largest.query_line
    if not per_degree:
        return UnmergedCount(count)

    degree = (largest.queries - offset) // per_degree  # Another operator's may be higher.
    least = _LEAST_DEGREE + (degree - _LEAST_DEGREE) % 2
    low = max(degree, least)
    at_low, at_high = _at_degree(options, low), _at_degree(options, low + 2)
    kraus = pruned.problem.channel.kraus
    # Operators may differ in their algorithm, and not every algorithm takes every degree.
    fitting = [value for value in kraus if _takes(program, pruned, value, at_low)]
    if not fitting:
        return UnmergedCount(count)
    if len(fitting) < len(kraus):
        pruned = dataclasses.replace(pruned, problem=pruned.problem.with_kraus(fitting))
    # A degree that is given can change the algorithm of a Hermitian black box, or of one of many.
    is_same = options.fixed_degree is not None or (len(kraus) == 1 and not _may_switch(kraus[0]))
    with contextlib.suppress(TudError):
        at = apart if is_same and low == degree else _compiled(program, pruned, at_low)
        points = at, _compiled(program, pruned, at_high)
        if any(FALLBACK_NOTE in note for point in points for note in point.notes):
            return UnmergedCount(count)  # That circuit's count lies on another line.
        first, second = (point.largest.cost.two_qubit_gates for point in points)
        slope = sympy.Rational(second - first, 2)
        own = degree if (low, first) == (degree, count) else None
        if len(fitting) == len(kraus) or own:
            return UnmergedCount(count, slope * (DEGREE - low) + first, least, own)
    return UnmergedCount(count)


def _compiled(program: BareProgram, pruned: Pruned, options: Options) -> BareProgram:
    method, profile = METHODS[program.method], program.profile
    return compilation.compile_with(
        pruned.problem, method, profile, options, seed=program.seed, pruned=pruned
    )


def _at_degree(options: Options, degree: int) -> Options:
    """The options for this degree. Given phases get pairs (π/2, −π/2), which change nothing."""
    if options.phases is None:
        return dataclasses.replace(options, degree=degree)
    pairs = (degree + 1 - len(options.phases)) // 2
    return dataclasses.replace(options, phases=options.phases + pairs * (math.pi / 2, -math.pi / 2))


def _takes(
    program: BareProgram, pruned: Pruned, value: Operator | Encoded, options: Options
) -> bool:
    if len(pruned.problem.channel.kraus) == 1:
        return True
    try:
        METHODS[program.method].plan(pruned.problem.with_kraus([value]), options, program.profile)
    except TudError:
        return False
    return True


def _may_switch(value: Operator | Encoded) -> bool:
    return isinstance(value, BlockEncoding) and value.is_hermitian
