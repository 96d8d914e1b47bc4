"""Phases and reflections about the state |0…0> of a register."""

from __future__ import annotations

from collections.abc import Sequence, Set
from typing import Any

import cirq
import numpy as np
import sympy
from numpy.typing import ArrayLike

from cirq_tud.circuits.gates.structured_gate import SynthesizedGate, frozen_array, index_bits
from cirq_tud.circuits.synthesis import projector_phase_circuits
from cirq_tud.circuits.synthesis.matrix_ops import MatrixOp
from cirq_tud.errors import real_number, whole_number


class MultiplexedPhaseGate(SynthesizedGate):
    """exp(i angles[j] (2Π − I)) when the selectors hold j, with Π = |0…0><0…0| on the controls.

    The selectors come first. One angle of π/2 is the reflection i (2Π − I).
    """

    _arguments: tuple[str, ...] = ("num_controls", "angles")

    def __init__(self, num_controls: int, angles: ArrayLike) -> None:
        self._num_controls = num_controls
        self._angles = frozen_array(angles, float)
        self._num_selectors = index_bits(len(self._angles), "angles")

    @property
    def num_controls(self) -> int:
        return self._num_controls

    @property
    def angles(self) -> np.ndarray:
        return self._angles

    def _num_qubits_(self) -> int:
        return self._num_selectors + self._num_controls

    def inverse(self) -> MultiplexedPhaseGate:
        return self**-1

    def __pow__(self, exponent: Any) -> MultiplexedPhaseGate:
        if cirq.is_parameterized(exponent):
            return NotImplemented
        return self._replace(angles=self.angles * exponent)

    def with_control(self) -> MultiplexedPhaseGate:
        return MultiplexedPhaseGate(self.num_controls, np.pad(self.angles, (len(self.angles), 0)))

    def constructions(
        self, wires: Sequence[int], spare: Sequence[int] = ()
    ) -> list[list[MatrixOp]]:
        """Alternative circuits on these wires, cheapest first. They may borrow `spare` wires."""
        selectors, controls = wires[: self._num_selectors], wires[self._num_selectors :]
        return projector_phase_circuits.constructions(self.angles, selectors, controls, spare)

    def ops(self, wires: Sequence[int], spare: Sequence[int] = ()) -> list[MatrixOp]:
        return self.constructions(wires, spare)[0]

    def _diagonal(self) -> np.ndarray:
        reflection = np.where(np.arange(2**self.num_controls), -1, 1)
        return np.exp(1j * np.outer(self.angles, reflection)).ravel()

    def _unitary_(self) -> np.ndarray:
        return NotImplemented if cirq.is_parameterized(self) else np.diag(self._diagonal())

    def _apply_unitary_(self, args: cirq.ApplyUnitaryArgs) -> np.ndarray:
        if cirq.is_parameterized(self):
            return NotImplemented
        width = len(args.axes)
        view = np.moveaxis(args.target_tensor, args.axes, range(-width, 0))
        view *= self._diagonal().reshape((2,) * width)
        return args.target_tensor

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        return ("sel",) * self._num_selectors + ("Π",) * self.num_controls


class ProjectorPhaseGate(MultiplexedPhaseGate):
    """The phase exp(iφ (2Π − I)), where Π = |0…0><0…0| projects the control qubits onto zero.

    It multiplies |0…0> by e^{iφ} and every other basis state by e^{−iφ}. QSVT puts one between
    each two queries of a block encoding, with the encoding's ancillas as the controls.

    The signed gate is exp(iφ Z ⊗ (2Π − I)). It has one more qubit, which comes first and negates φ
    when it is 1. That is the usual circuit of QSVT: flip this qubit if the controls are all 0,
    rotate it about Z, and flip it again.

    Args:
        num_controls: The number of qubits on which Π acts. At least 1, or 0 if signed.
        phi: The angle φ in radians: a real number, or a SymPy expression to be resolved later.
        signed: Whether the gate has the sign qubit.

    Returns:
        A `cirq.Gate` on `num_controls` qubits, or on one more if signed.

    Raises:
        TudError: If `num_controls` is too small or no whole number, or if `phi` is neither symbolic
            nor a finite real number.
    """

    _arguments = "num_controls", "phi", "signed"

    def __init__(self, num_controls: int, phi: cirq.TParamVal, signed: bool = False) -> None:
        self._num_controls = whole_number(num_controls, "num_controls", 0 if signed else 1)
        self._num_selectors = int(bool(signed))
        if not cirq.is_parameterized(phi):
            phi = real_number(complex(phi) if isinstance(phi, sympy.Expr) else phi, "phi")
        self._phi = phi

    @property
    def phi(self) -> cirq.TParamVal:
        return self._phi

    @property
    def signed(self) -> bool:
        return bool(self._num_selectors)

    @property
    def angles(self) -> np.ndarray:
        return np.array([self.phi, -self.phi] if self.signed else [self.phi], dtype=float)

    def __pow__(self, exponent: Any) -> ProjectorPhaseGate:
        return self._replace(phi=self.phi * exponent)

    def _decompose_(self, qubits: Sequence[cirq.Qid]) -> cirq.OP_TREE:
        if not cirq.is_parameterized(self):
            return super()._decompose_(qubits)
        # The phase outside Π goes on every state, and the difference on those inside it.
        first, *rest = qubits
        half_periods, zeros = self.phi / np.pi, [0] * len(rest)
        if self.signed:
            inside = cirq.ZPowGate(exponent=-4 * half_periods, global_shift=-0.5)
            outside = cirq.ZPowGate(exponent=2 * half_periods, global_shift=-0.5)
        else:
            inside = cirq.ZPowGate(exponent=-2 * half_periods, global_shift=-1)
            outside = cirq.ZPowGate(exponent=-half_periods)
        flipped = [] if self.signed else [cirq.X(first), outside.on(first), cirq.X(first)]
        return [
            outside.on(first),
            *flipped,
            inside.on(first).controlled_by(*rest, control_values=zeros),
        ]

    def steps(self, wires: Sequence[int], spare: Sequence[int] = ()) -> list[MatrixOp]:
        """The same as `ops`, under the name that the public interface has for it."""
        return self.ops(wires, spare)

    def _is_parameterized_(self) -> bool:
        return cirq.is_parameterized(self.phi)

    def _parameter_names_(self) -> Set[str]:
        return cirq.parameter_names(self.phi)

    def _resolve_parameters_(
        self, resolver: cirq.ParamResolver, recursive: bool
    ) -> ProjectorPhaseGate:
        return self._replace(phi=resolver.value_of(self.phi, recursive))

    def _circuit_diagram_info_(self, args: cirq.CircuitDiagramInfoArgs) -> tuple[str, ...]:
        symbols = ["Π"] * self.num_controls
        if self.signed:
            symbols.insert(0, "±")
        return (f"{symbols[0]}({args.format_radians(self.phi)})", *symbols[1:])

    def __repr__(self) -> str:
        phi = cirq._compat.proper_repr(self.phi)
        return f"cirq_tud.ProjectorPhaseGate({self.num_controls}, {phi}, signed={self.signed})"
