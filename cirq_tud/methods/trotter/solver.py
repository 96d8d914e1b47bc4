"""The state of a few spins after local channels and master equations, within a budget of work.

With the drift G = −iH − Σ L†L / 2, amplitudes follow dC/dt = G C if there are no jumps, and a mixed
state follows dρ/dt = G ρ + ρ G† + Σ L ρ L†. Both are integrated as sparse real systems: C as
[Im C; Re C], and ρ as M = Re ρ + Im ρ, whose transpose is Re ρ − Im ρ. So one matrix serves both,
[[A, B], [−B, A]] for G = A + iB. Applied to [M; Mᵀ] it gives [U; V], and U + Vᵀ is G ρ + ρ G†.
"""

from __future__ import annotations

import collections
import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse

from cirq_tud._util import limits, progress
from cirq_tud.methods.trotter import chebyshev, pauli_states
from cirq_tud.problem import master_equation, paulis
from cirq_tud.problem.drives import Curve
from cirq_tud.problem.local_terms import LocalChannel, LocalCircuit, LocalLindbladian, Stage, Term
from cirq_tud.problem.master_equation import CALL, IntegrationError
from cirq_tud.simulation.networks import transfer

BUDGET = master_equation.MINUTE
"""The work that one problem's exact values may take."""
MAX_MIXED_SITES = 9
MAX_PURE_SITES = 16

_TOLERANCE = 1e-9
_LEAST_DRIVEN_STEPS = 50
# Of one equation's sparse matrices, which then take about a gibibyte while they are built.
_MAX_ENTRIES = 2**24
# An exponential of the whole generator costs as much as stepping through about this many radians.
_STIFF_ANGLE = 3e3
# A series has at least a dozen terms, which would pay for stepping through about so many radians.
_LEAST_SERIES_ANGLE = 4

_Sparse: TypeAlias = scipy.sparse.csr_array
# The curves f and g of the factor f(t) conj(g(t)), where None stands for 1.
_Factor = tuple[Curve | None, Curve | None]


def evolved(stages: Sequence[Stage], state: np.ndarray, budget: float = BUDGET) -> np.ndarray:
    """The state after all stages, in the same form. Amplitudes need stages without jumps.

    Raises:
        IntegrationError: If that would take more work than the budget.
    """
    circuits = [stage for stage in stages if isinstance(stage, LocalCircuit)]
    require_affordable(sum(len(c.operations) * c.repetitions for c in circuits), state, budget)
    # The master equations share the budget by the steps that each may need.
    needs = [_need(stage) if isinstance(stage, LocalLindbladian) else 0 for stage in stages]
    total, pairs = sum(needs), list(zip(stages, needs, strict=True))
    for stage, need in progress.track(pairs, "stages"):
        if isinstance(stage, LocalCircuit):
            state = after_channels(stage.operations * stage.repetitions, state)
        else:
            (state,) = trajectory(stage, state, [stage.time], budget * need / total)
    return state


def _need(stage: LocalLindbladian) -> float:
    """A number in proportion to the steps that the stage may take."""
    rates = (sum(map(abs, term.paulis.values())) ** (1 + term.is_jump) for term in stage.terms)
    return _LEAST_DRIVEN_STEPS + stage.time * sum(rates)


def require_affordable(channels: int, state: np.ndarray, budget: float) -> None:
    """Raises an `IntegrationError` if `after_channels` would pass the budget for so many."""
    if channels * (3 * CALL + 10 * state.size) > budget:
        raise IntegrationError(
            f"{channels:,} local channels are too many to apply to a state of "
            f"{pauli_states.width_of(state)} spins: take fewer steps or repetitions"
        )


def after_channels(channels: Sequence[LocalChannel], state: np.ndarray) -> np.ndarray:
    """The state after the channels, in the same form. Amplitudes need unitary ones."""
    if pauli_states.is_mixed(state):
        for channel in progress.track(channels, "local channels"):
            state = transfer.applied(transfer_of(channel), channel.sites, state)
        return state
    tensor = state.reshape(*[2] * pauli_states.width_of(state), -1)
    for channel in progress.track(channels, "local channels"):
        (unitary,), front = channel.kraus, range(len(channel.sites))
        rows = np.moveaxis(tensor, channel.sites, front)
        image = (unitary @ rows.reshape(len(unitary), -1)).reshape(rows.shape)
        tensor = np.moveaxis(image, front, channel.sites)
    return tensor.reshape(state.shape)


def transfer_of(channel: LocalChannel) -> np.ndarray:
    """The channel's Pauli transfer matrix, cached."""
    return _transfer_of(np.asarray(channel.kraus, complex).tobytes(), channel.kraus.shape)


@functools.lru_cache(maxsize=4096)
def _transfer_of(kraus: bytes, shape: tuple[int, ...]) -> np.ndarray:
    return transfer.of_kraus(np.frombuffer(kraus, complex).reshape(shape))


def trajectory(
    stage: LocalLindbladian, state: np.ndarray, times: Sequence[float], budget: float = BUDGET
) -> Iterator[np.ndarray]:
    """The state at each of these increasing times, in the same form.

    Raises:
        IntegrationError: If integrating would take more work than the budget.
    """
    equation = _Equation(stage, state)
    size = 2**stage.num_sites
    # Scaled so that the entries are of order 1, as the absolute tolerance takes them to be.
    if pauli_states.is_mixed(state):
        rho = transfer.density_of(state)
        vector = size**0.5 * (rho.real + rho.imag).ravel()
    else:
        vector = size**0.5 * np.vstack([state.imag, state.real]).ravel()
    for flat in _solutions(equation, vector, times, budget):
        real = (
            flat.reshape(-1, size if pauli_states.is_mixed(state) else state.shape[1]) / size**0.5
        )
        if pauli_states.is_mixed(state):
            yield transfer.state_of(((1 + 1j) * real + (1 - 1j) * real.T) / 2)
        else:
            yield real[size:] + 1j * real[:size]


def _solutions(
    equation: _Equation, vector: np.ndarray, times: Sequence[float], budget: float
) -> Iterator[np.ndarray]:
    """By adaptive steps, unless the equation is constant and a series or exponentials do better."""
    angle, curves = equation.mean_norm * times[-1], equation.curves
    exponentials = len(times) * math.log2(2 + angle) * len(vector) ** 3 / 10
    is_small = len(vector) <= 4**limits.MAX_SUPEROPERATOR_QUBITS and exponentials < budget
    if is_small and not curves and angle > _STIFF_ANGLE:
        generator = np.column_stack([equation.slope(0, unit) for unit in np.eye(len(vector))])
        return (scipy.linalg.expm(t * generator) @ vector for t in progress.track(times, "times"))
    # Each time takes a series of its own, whereas steps interpolate.
    if not curves and angle < budget and len(times) <= max(1, angle / _LEAST_SERIES_ANGLE):
        spans = np.diff([0, *times])
        series = [chebyshev.series(span, equation.frequency, equation.damping) for span in spans]
        if sum(own.products for own in series) * (equation.work + 4 * len(vector)) < budget:
            return _by_series(equation, vector, series)
    steps = master_equation.affordable_steps(budget, equation.work, len(vector), angle)
    longest = equation.time / _LEAST_DRIVEN_STEPS if curves else 0
    return master_equation.integrate(
        equation.slope, vector, times, curves, _TOLERANCE, longest, steps
    )


def _by_series(
    equation: _Equation, vector: np.ndarray, series: Sequence[chebyshev.Series]
) -> Iterator[np.ndarray]:
    for own in progress.track(series, "times"):
        vector = own.applied(functools.partial(equation.slope, 0), vector)
        yield vector


class _Equation:
    """The right-hand side for a state of this form, as the module's docstring writes it.

    Attributes:
        curves: The distinct drives.
        mean_norm: The generator's norm, from the drift's largest row, averaged over the time.
        frequency, damping: Bounds on |Im| and |Re| in the numerical range of its constant part.
        work: That of one `slope`.
    """

    def __init__(self, stage: LocalLindbladian, state: np.ndarray) -> None:
        self.time, self._size = stage.time, 2**stage.num_sites
        self._is_mixed = pauli_states.is_mixed(state)
        drifts, gains = _matrices(stage)
        self.curves = list(dict.fromkeys(c for factor in drifts for c in factor if c))
        self.mean_norm = sum(
            (1 + self._is_mixed) * _mean_size(factor) * _largest_row(matrix)
            for factor, matrix in drifts.items()
        )
        drift, gain = drifts[None, None], gains.get((None, None))
        gain_norm = 0 if gain is None else math.sqrt(_largest_row(gain) * _largest_row(gain.T))
        self.frequency, self.damping = (
            (1 + self._is_mixed) * _largest_row(drift + sign * drift.conj().T) / 2 + gain_norm
            for sign in (-1, 1)
        )
        self._drifts = _real_parts(drifts, lambda a, b: [[a, b], [-b, a]])
        self._gains = _real_parts(gains, lambda a, b: [[a, b]])
        columns = self._size if self._is_mixed else state.shape[1]
        self.work: float = sum(matrix.nnz * columns for *_, matrix in self._drifts)
        self.work += sum(2 * matrix.nnz for *_, matrix in self._gains)
        self.work += (2 + len(self._drifts) + len(self._gains)) * (CALL + 4 * state.size)

    def slope(self, t: float, vector: np.ndarray) -> np.ndarray:
        size = self._size
        values: dict[Curve | None, complex] = {c: c.at(min(t, self.time)) for c in self.curves}
        values[None] = 1
        if not self._is_mixed:
            return _applied(self._drifts, values, vector.reshape(2 * size, -1)).ravel()
        matrix = vector.reshape(size, size)
        both = np.concatenate([matrix, matrix.T])
        drifted = _applied(self._drifts, values, both)
        total = (drifted[:size] + drifted[size:].T).ravel()
        return total + _applied(self._gains, values, both.ravel()) if self._gains else total


def _matrices(stage: LocalLindbladian) -> tuple[dict[_Factor, _Sparse], dict[_Factor, _Sparse]]:
    """The drift G, and Σ L ⊗ conj(L), each as matrices by their factors.

    Raises:
        IntegrationError: If they have too many entries.
    """
    width, alike = stage.num_sites, _alike(stage)
    energies: dict[Curve | None, dict[str, complex]] = collections.defaultdict(dict, {None: {}})
    jumps = []
    for term in stage.terms:
        parts = _by_curve(term, width, alike)
        if term.is_jump:
            jumps.append({curve: paulis.to_sparse(own, width) for curve, own in parts.items()})
            continue
        for curve, own in parts.items():
            for word, weight in own.items():
                energies[curve][word] = energies[curve].get(word, 0) + weight

    unflipped = str.maketrans("YZ", "XI")
    flips = sum(len({word.translate(unflipped) for word in own}) for own in energies.values())
    entries = flips * 2**width + sum(sum(m.nnz for m in jump.values()) ** 2 for jump in jumps)
    if entries > _MAX_ENTRIES:
        raise IntegrationError(f"the terms on {width} spins have {entries:.1g} matrix entries")

    drifts: dict[_Factor, _Sparse] = {}
    gains: dict[_Factor, _Sparse] = {}
    for curve, own in energies.items():
        # H is the Hermitian part, (f P + conj(f) P†) / 2, so that rounding in f changes no trace.
        half = paulis.to_sparse(own, width) / 2
        _add(drifts, (curve, None), -1j * half)
        _add(drifts, (None, curve), -1j * half.conj().T)
    for jump in jumps:
        for (f, first), (g, second) in itertools.product(jump.items(), repeat=2):
            _add(drifts, (f, g), -(second.conj().T @ first) / 2)
            _add(gains, (f, g), scipy.sparse.kron(first, second.conj(), "csr"))
    return drifts, gains


def _alike(stage: LocalLindbladian) -> dict[Curve, Curve]:
    """For each curve, the first that has its formula, so that the sites of a lattice share one."""
    first: dict[object, Curve] = {}
    return {c: first.setdefault(c.text or c, c) for term in stage.terms for c in term.curves}


def _by_curve(
    term: Term, width: int, alike: dict[Curve, Curve]
) -> dict[Curve | None, dict[str, complex]]:
    """The term as a Pauli sum on all sites for each curve that multiplies one."""
    sums: dict[Curve | None, dict[str, complex]] = {}
    for word, constant in term.paulis.items():
        letters = dict(zip(term.sites, word, strict=True))
        wide = "".join(letters.get(site, "I") for site in range(width))
        for curve, weight in term.drive[word].parts if term.drive else [(None, constant)]:
            own = sums.setdefault(curve and alike[curve], {})
            own[wide] = own.get(wide, 0) + weight
    return sums


def _add(sums: dict[_Factor, _Sparse], factor: _Factor, matrix: _Sparse) -> None:
    sums[factor] = sums[factor] + matrix if factor in sums else matrix


def _largest_row(matrix: _Sparse) -> float:
    return float(abs(matrix).sum(axis=1).max())


def _mean_size(factor: _Factor) -> float:
    return math.prod(curve.mean(2 if all(factor) else 1) for curve in factor if curve)


def _real_parts(
    sums: dict[_Factor, _Sparse], blocks: Callable[[_Sparse, _Sparse], list[list[_Sparse]]]
) -> list[tuple[_Factor, complex, _Sparse]]:
    """Σ factor · matrix as Σ Re(phase · factor) · blocks(A, B), for complex matrices A + iB.

    A factor and its conjugate are taken together: z M + conj(z) N = Re z (M + N) + Im z i (M − N).
    """
    parts, left = [], dict(sums)
    while left:
        (f, g), matrix = left.popitem()
        conjugate = left.pop((g, f), 0 * matrix)
        pairs = [(1 + 0j, matrix + conjugate), (-1j, 1j * (matrix - conjugate))]
        for phase, whole in pairs[: 1 if f is g else 2]:
            real = scipy.sparse.block_array(blocks(whole.real, whole.imag), format="csr")
            real.eliminate_zeros()
            if real.nnz or (f is None and g is None):
                parts.append(((f, g), phase, real))
    return parts


def _applied(
    parts: Sequence[tuple[_Factor, complex, _Sparse]],
    values: dict[Curve | None, complex],
    vectors: np.ndarray,
) -> np.ndarray:
    total = None
    for (f, g), phase, matrix in parts:
        product = matrix @ vectors
        if f or g:
            product *= (phase * values[f] * values[g].conjugate()).real
        total = product if total is None else np.add(total, product, out=total)
    assert total is not None
    return total
