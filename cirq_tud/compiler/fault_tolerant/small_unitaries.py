"""Gates that are given by their matrix: by any structure that it has, or else as dense ones."""

from __future__ import annotations

import cmath
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.linalg

from cirq_tud._util import canonical
from cirq_tud.circuits.synthesis import matrix_ops, multiplexers, two_qubit, unitaries
from cirq_tud.circuits.synthesis.matrix_ops import (
    CONTROLLED,
    IDENTITY,
    PAULI,
    SWAP,
    TO_Z_BASIS,
    TOLERANCE,
    MatrixOp,
    adjoint,
)
from cirq_tud.compiler.fault_tolerant import diagonals
from cirq_tud.compiler.fault_tolerant.routines import (
    Builder,
    Routine,
    cheapest,
    phase_price,
    t_angles,
)
from cirq_tud.problem import paulis

MAX_WRITTEN_QUBITS = 5
"""A wider dense matrix is counted by `dense_rotations`, and has no circuit."""

_MAX_LOGARITHM_QUBITS = 4
_FRAMES = "ZXY"


def dense_rotations(qubits: int, selectors: int = 0) -> int:
    """The most rotations in 2^selectors multiplexed unitaries, each on so many qubits.

    The quantum Shannon decomposition has r(n) = 4 r(n − 1) + 3 · 2^{n − 1} from r(2) = 15, and each
    selector doubles that and adds a multiplexed rotation.
    """
    each = 21 * 4**qubits // 16 - 3 * 2**qubits // 2 if qubits > 1 else 3 * qubits
    return each * 2**selectors + selectors * 2 ** (selectors + qubits) // 2


def unitary(matrix: np.ndarray, controls: int = 0) -> Routine:
    """The matrix on the last wires if the first so many are all 1, global phase included."""
    return structured(matrix, controls) or _dense(matrix, controls)


def structured(matrix: np.ndarray, controls: int = 0) -> Routine | None:
    """`unitary`, or None for a matrix on over two qubits in which no structure is found."""
    matrix = np.asarray(matrix, complex)
    if len(matrix) > 2**_MAX_LOGARITHM_QUBITS:
        return _structured(matrix, controls)
    return _remembered(matrix.tobytes(), controls)


def from_ops(ops: Iterable[MatrixOp], width: int) -> Routine:
    """The ops, with each run of one-qubit matrices multiplied out."""
    builder, waiting = Builder(width), dict[int, np.ndarray]()
    for wires, matrix in ops:
        if len(wires) == 1:
            waiting[wires[0]] = matrix @ waiting.get(wires[0], IDENTITY)
            continue
        for wire in waiting.keys() & wires:
            builder.call(unitary(waiting.pop(wire)), (wire,))
        builder.call(unitary(matrix), wires)
    for wire, matrix in waiting.items():
        builder.call(unitary(matrix), (wire,))
    return builder.routine()


def euler_angles(matrix: np.ndarray) -> tuple[float, float, float, float]:
    """(c, b, a, γ) with matrix = e^{iγ} P(a) H P(b) H P(c), where P(θ) = diag(1, e^{iθ})."""
    (top, right), (left, bottom) = matrix.tolist()
    middle = 2 * math.atan2(abs(left), abs(top))
    overall = cmath.phase(1j * right if t_angles(middle) == 4 else top)
    last = 0.0 if t_angles(middle) == 0 else cmath.phase(1j * left) - overall
    first = cmath.phase(bottom) - last if abs(top) > abs(left) else cmath.phase(1j * right)
    return first - overall, middle, last, overall - middle / 2


@functools.lru_cache(maxsize=2**14)
def _remembered(entries: bytes, controls: int) -> Routine | None:
    flat = np.frombuffer(entries, complex)
    return _structured(flat.reshape(math.isqrt(len(flat)), -1), controls)


def _structured(matrix: np.ndarray, controls: int) -> Routine | None:
    width = len(matrix).bit_length() - 1
    if width == 1 and not controls:
        return _one_qubit(matrix)
    builder = Builder(controls + width)
    if np.abs(matrix - np.eye(len(matrix))).max() < TOLERANCE:
        return builder.routine()
    if not width:
        diagonals.phase_if_all(builder, cmath.phase(matrix[0, 0]), range(controls))
        return builder.routine()
    if (inner := _without_control(matrix, controls)) is not None:
        return inner
    if controls > 1:
        if (inner := structured(matrix, 1)) is None:
            return None
        return under_conjunction(inner, controls)
    options = [*_by_eigenbasis(matrix, controls), *_by_commuting_words(matrix, controls)]
    if width == 2:
        options += _controlled_swap(matrix) if controls else _two_qubit(matrix)
    return cheapest(options) if options else None


def _dense(matrix: np.ndarray, controls: int) -> Routine:
    width = len(matrix).bit_length() - 1
    if controls > 1:
        return under_conjunction(_dense(matrix, 1), controls)
    builder = Builder(controls + width)
    if width > MAX_WRITTEN_QUBITS:
        builder.unwritten(dense_rotations(width, controls) + controls)
    elif controls:
        builder.call(_in_eigenbasis(matrix, controls), range(1 + width))
    else:
        builder.call(from_ops(unitaries.unitary(matrix, range(width)), width), range(width))
    builder.dense_width = width
    return builder.routine()


def under_conjunction(once_controlled: Routine, controls: int) -> Routine:
    width = controls + once_controlled.width - 1
    builder = Builder(width)
    with builder.scope() as uncompute_later:
        flag = functools.reduce(builder.compute_and, range(controls))
        uncompute_later()
        builder.call(once_controlled, (flag, *range(controls, width)))
    return builder.routine()


def _without_control(matrix: np.ndarray, controls: int) -> Routine | None:
    """If one of the matrix's own qubits is only a control, the rest of it under one more."""
    width = len(matrix).bit_length() - 1
    for position, value in itertools.product(range(width if width > 1 else 0), (1, 0)):
        halves = _halves(matrix, position)
        if halves is None or np.abs(halves[1 - value] - np.eye(len(matrix) // 2)).max() > TOLERANCE:
            continue
        builder, own = Builder(controls + width), controls + position
        others = [wire for wire in range(controls, controls + width) if wire != own]
        negated = [] if value else [own]
        builder.x(*negated)
        builder.call(unitary(halves[value], controls + 1), (*range(controls), own, *others))
        builder.x(*negated)
        return builder.routine()
    return None


def _halves(matrix: np.ndarray, position: int) -> list[np.ndarray] | None:
    """The matrices for the values 0 and 1 of this qubit, if it keeps its value."""
    states = np.arange(len(matrix)).reshape(2**position, 2, -1)
    zero, one = states[:, 0].ravel(), states[:, 1].ravel()
    if np.abs(matrix[np.ix_(zero, one)]).max() > TOLERANCE:
        return None
    return [matrix[np.ix_(zero, zero)], matrix[np.ix_(one, one)]]


def _one_qubit(matrix: np.ndarray) -> Routine:
    """Euler angles. Where all three cost something, other axes may need fewer."""
    best: tuple[float, str, str, tuple[float, ...]] = (math.inf, "Z", "Z", ())
    for before, after in itertools.product(_FRAMES, repeat=2):
        angles = euler_angles(TO_Z_BASIS[after] @ matrix @ adjoint(TO_Z_BASIS[before]))
        prices = [phase_price(angle) for angle in angles[:3]]
        if sum(prices) < best[0]:
            best = sum(prices), before, after, angles
        if sum(map(bool, prices)) < 2:
            break
    _, before, after, (first, middle, last, overall) = best
    builder, closing = Builder(1), Builder(1)
    diagonals.to_z_basis(builder, before, 0)
    if t_angles(middle) == 2:  # H S H = e^{iπ/4} S† H S†
        first, last, overall = first - np.pi / 2, last - np.pi / 2, overall + np.pi / 4
    builder.phase(first, 0)
    if t_angles(middle) == 2:
        builder.h(0)
    elif t_angles(middle) == 4:
        builder.x(0)
    elif t_angles(middle) != 0:
        builder.h(0)
        builder.phase(middle, 0)
        builder.h(0)
    builder.phase(last, 0)
    builder.phase(overall)
    if after != "Z":
        diagonals.to_z_basis(closing, after, 0)
        builder.call(closing.routine(), (0,), inverted=True)
    return builder.routine()


def _by_eigenbasis(matrix: np.ndarray, controls: int) -> Iterator[Routine]:
    is_diagonal = np.abs(matrix - np.diag(np.diag(matrix))).max() < TOLERANCE
    if is_diagonal or (controls and len(matrix) <= 4):
        yield _in_eigenbasis(matrix, controls)


def _in_eigenbasis(matrix: np.ndarray, controls: int) -> Routine:
    """V D V†, of which only D takes the control, if there is one."""
    angles, basis = canonical.unitary_eig(matrix)
    if len(matrix) == 2:
        # The phases of the eigenvectors are free, so the basis needs two angles at most.
        _, middle, last, _ = euler_angles(basis)
        basis = np.diag([1, np.exp(1j * last)]) @ matrix_ops.rotation("X", -middle / 2)
    width = controls + len(matrix).bit_length() - 1
    builder = Builder(width)
    tables = (angles, multiplexers.unwrapped_phases(np.exp(1j * angles)))
    middles = (diagonals.diagonal(np.pad(table, (controls * len(table), 0))) for table in tables)
    with builder.scope() as uncompute_later:
        builder.call(unitary(basis), range(controls, width), inverted=True)
        uncompute_later()
        builder.call(cheapest(middles), range(width))
    return builder.routine()


def _by_commuting_words(matrix: np.ndarray, controls: int) -> Iterator[Routine]:
    """One rotation for each Pauli word of the matrix's logarithm, if those commute."""
    width = len(matrix).bit_length() - 1
    if width > _MAX_LOGARITHM_QUBITS:
        return
    triangle, basis = scipy.linalg.schur(matrix, output="complex")
    angles = np.angle(np.diag(triangle))
    # The logarithm's cut goes in the widest gap, so that equal eigenvalues get equal angles.
    ordered = np.sort(angles)
    gaps = np.diff(ordered, prepend=ordered[-1] - 2 * np.pi)
    angles[angles < ordered[gaps.argmax()]] += 2 * np.pi
    series = paulis.expand(basis * angles @ adjoint(basis))
    terms = {word: weight.real for word, weight in series.items() if abs(weight) > TOLERANCE / 100}
    if not all(itertools.starmap(_commute, itertools.combinations(terms, 2))):
        return
    builder = Builder(controls + width)
    for word, angle in terms.items():
        builder.call(pauli_rotation(word, angle, controls), range(controls + width))
    yield builder.routine()


def pauli_rotation(word: str, angle: float, controls: int = 0) -> Routine:
    """exp(i angle word) on the last wires, if the first so many are all 1."""
    if controls > 1:
        return under_conjunction(pauli_rotation(word, angle, 1), controls)
    builder = Builder(controls + len(word))
    support = [controls + position for position, letter in enumerate(word) if letter != "I"]
    with builder.scope() as uncompute_later:
        for wire in support:
            diagonals.to_z_basis(builder, word[wire - controls], wire)
        if support:
            builder.cnot(support[:-1], support[-1])
        uncompute_later()
        table = [angle, -angle] if support else [angle]
        middle = diagonals.diagonal(np.pad(table, (controls * len(table), 0)))
        builder.call(middle, (*range(controls), *support[-1:]))
    return builder.routine()


def _commute(first: str, second: str) -> bool:
    return sum(len({a, b, "I"}) == 3 for a, b in zip(first, second, strict=True)) % 2 == 0


def _controlled_swap(matrix: np.ndarray) -> Iterator[Routine]:
    if np.abs(matrix - SWAP).max() < TOLERANCE:
        builder = Builder(3)
        builder.cnot([2], 1)
        builder.call(unitary(PAULI["X"], 2), range(3))
        builder.cnot([2], 1)
        yield builder.routine()


def _two_qubit(matrix: np.ndarray) -> Iterator[Routine]:
    """A Clifford beside one-qubit gates, a multiplexer, and the KAK decomposition."""
    for clifford, product in _entangling_cliffords():
        if two_qubit.is_local(rest := matrix @ adjoint(product)):
            yield _in_a_row([clifford, _local(rest)])
        if two_qubit.is_local(rest := product @ matrix):
            builder = Builder(2)
            builder.call(_local(rest), (0, 1))
            builder.call(clifford, (0, 1), inverted=True)
            yield builder.routine()
    for position in range(2):
        if (halves := _halves(matrix, position)) is not None:
            yield from _multiplexers(halves[0], halves[1], position)
    coordinates = two_qubit.weyl_coordinates(matrix[None])
    model = two_qubit.interaction(coordinates)
    before = matrix_ops.kron(*two_qubit.local_equivalence(matrix[None], model)[0][0])
    middle = map(pauli_rotation, ("XX", "YY", "ZZ"), coordinates[0])
    yield _in_a_row([_local(before), *middle, _local(matrix @ adjoint(model[0] @ before))])


def _multiplexers(off: np.ndarray, on: np.ndarray, selector: int) -> Iterator[Routine]:
    """`off` and then a controlled gate; or W, a diagonal gate and V, for off · on† = V D² V†."""
    target = 1 - selector
    builder = Builder(2)
    builder.call(unitary(off), (target,))
    builder.call(unitary(on @ adjoint(off), 1), (selector, target))
    yield builder.routine()
    angles, basis = canonical.unitary_eig(off @ adjoint(on))
    builder = Builder(2)
    builder.call(unitary(np.exp(0.5j * angles)[:, None] * (adjoint(basis) @ on)), (target,))
    builder.call(diagonals.multiplexed_rotation("Z", angles / 2), (target, selector))
    builder.call(unitary(basis), (target,))
    yield builder.routine()


def _local(product: np.ndarray) -> Routine:
    first, second = two_qubit.factor(product)
    builder = Builder(2)
    builder.call(unitary(first), (0,))
    builder.call(unitary(second), (1,))
    builder.phase(cmath.phase(np.vdot(matrix_ops.kron(first, second), product)))
    return builder.routine()


def _in_a_row(routines: Sequence[Routine]) -> Routine:
    builder = Builder(2)
    for routine in routines:
        builder.call(routine, (0, 1))
    return builder.routine()


@functools.cache
def _entangling_cliffords() -> list[tuple[Routine, np.ndarray]]:
    """Twenty Cliffords, of which any on two qubits is one and then one-qubit gates."""
    found = []
    for letters, swaps in itertools.product(["", *itertools.product(_FRAMES, repeat=2)], (0, 1)):
        builder, product = Builder(2), np.eye(4, dtype=complex)
        if letters:
            for wire, letter in enumerate(letters):
                diagonals.to_z_basis(builder, letter, wire)
            builder.cz(0, 1)
            product = CONTROLLED["Z"] @ matrix_ops.kron(*(TO_Z_BASIS[c] for c in letters))
        for wire in (0, 1, 0) * swaps:
            builder.cnot([wire], 1 - wire)
        found.append((builder.routine(), SWAP @ product if swaps else product))
    return found
