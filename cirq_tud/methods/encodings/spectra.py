"""Bounds on an encoded block's singular values: computed, or promised and checked."""

from __future__ import annotations

import math

from cirq_tud.errors import TudError
from cirq_tud.methods.encodings import BlockEncoding

Spectrum = tuple[float, float]
_SLACK = 1e-9


def computed(encoding: BlockEncoding) -> Spectrum | None:
    """The block's least and greatest singular value, or None if it is too large to tell."""
    operator = encoding.to_operator()
    if not encoding.ancillas:
        return 1.0, 1.0
    if operator is not None and not operator.is_small:
        operator = operator.restricted(sorted(operator.support()) or [0])
    if operator is None or not operator.is_small:
        return None
    values = operator.singular_values / encoding.alpha
    return min(1.0, float(values[-1])), min(1.0, float(values[0]))


def certain(encoding: BlockEncoding) -> Spectrum:
    """Bounds that hold without being computed: (0, 1), or with a gap where Algorithm 1 needs one.

    Each word of a Pauli sum is unitary, so σ ≥ |c_0| − Σ_{j > 0} |c_j| for its heaviest weight c_0.
    """
    operator = encoding.to_operator()
    if operator is None or operator.is_hermitian:
        return 0.0, 1.0
    sizes = [abs(weight) for weight in operator.paulis.values()]
    return min(1.0, max(0.0, 2 * max(sizes) - sum(sizes)) / encoding.alpha), 1.0


def resolve(encoding: BlockEncoding, promise: Spectrum | None) -> Spectrum | None:
    """The spectrum that the user promised, or else the computed one if there is one.

    Raises:
        TudError: If the promise is seen to be false.
    """
    actual = computed(encoding)
    if promise is None:
        return actual
    operator, seen = encoding.to_operator(), "span [{:.6g}, {:.6g}]"
    if actual is None and operator is not None:
        mean_square = sum(abs(weight) ** 2 for weight in operator.paulis.values())
        actual = (math.sqrt(mean_square) / encoding.alpha,) * 2
        seen = "have root mean square {:.6g}"
    if actual and not promise[0] - _SLACK <= actual[0] <= actual[1] <= promise[1] + _SLACK:
        raise TudError(
            f"the promised spectrum [{promise[0]:g}, {promise[1]:g}] is false: the singular values "
            f"of the encoded block (the operator over alpha = {encoding.alpha:.6g}) "
            f"{seen.format(*actual)}. Widen spectrum, or leave it out"
        )
    return promise


def of_derived(derived: BlockEncoding, norm_bound: float) -> Spectrum:
    """The computed spectrum, or else the certain one of an operator with at most this norm."""
    return computed(derived) or (certain(derived)[0], min(1.0, norm_bound / derived.alpha))
