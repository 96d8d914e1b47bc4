"""Physical qubits and run time for logical gate counts, by the resource estimator of `qdk`.

The layout is that of Beverland et al., arXiv:2211.07629. For n logical qubits, T gates, F Toffolis
and R rotations of t T gates each, it takes 2n + ⌈√(8n)⌉ + 1 surface-code patches and
T + 4F + tR magic states. The gates run one after another, in T + 4F + (t + 1) R steps of d code
cycles; a Toffoli's four steps include the measurement that uncomputes it. Cliffords are free.
"""

from __future__ import annotations

import contextlib
import dataclasses
import importlib.metadata
import importlib.util
import io
import os
from types import ModuleType

from cirq_tud.errors import TudError, choose, positive_number, whole_number

INSTALL_HINT = "physical qubits and run time need the package qdk: install the extra 'qdk'"
# qdk counts nanoseconds in 64 bits, and its own time grows as the qubits squared.
_MAX_GATES = 10**12
_MAX_QUBITS = 20_000
# Wider than qdk's own ranges, which end at distance 25 and at 20 T gates a rotation.
_DISTANCES = list(range(3, 52, 2))
_T_PER_ROTATION = list(range(5, 51))
# A circuit that is over before a factory has made one state has to wait for it.
_SLOWDOWNS = [1.0, 4.0, 16.0, 64.0]


@dataclasses.dataclass(frozen=True)
class MachineModel:
    """An error-corrected machine: the rotated surface code, with Litinski's 2019 T factories.

    A patch of distance d has 2d² − 1 qubits, and fails with the probability
    prefactor · (error_rate / threshold)^((d + 1) / 2) in a step of d cycles.

    Attributes:
        name: What `physical_resources` calls it.
        error_rate: The probability that a physical gate or measurement fails.
        gate_ns: The duration of a physical gate.
        measurement_ns: The duration of a physical measurement.
        threshold: The code's threshold.
        prefactor: The constant in a patch's probability of failure.
    """

    name: str
    error_rate: float
    gate_ns: int = 50
    measurement_ns: int = 100
    threshold: float = 0.01
    prefactor: float = 0.03

    def __str__(self) -> str:
        return (
            f"{self.name}: physical error rate {self.error_rate:g}, gates of {self.gate_ns} ns, "
            f"measurements of {self.measurement_ns} ns, a rotated surface code that fails with "
            f"probability {self.prefactor:g} (p / {self.threshold:g})^((d + 1) / 2) a step, "
            "the T factories of arXiv:1905.06903, and one non-Clifford gate at a time"
        )


MODELS = {
    model.name: model
    for model in (MachineModel("surface-1e-3", 1e-3), MachineModel("surface-1e-4", 1e-4))
}
DEFAULT_MODEL = "surface-1e-3"


@dataclasses.dataclass(frozen=True)
class PhysicalResources:
    """What one run of a circuit takes on an error-corrected machine.

    Attributes:
        physical_qubits: All of them, with the factories'.
        seconds: The duration of one run.
        factory_qubits: Those of the physical qubits that distil magic states.
        code_distance: The distance of the patches that hold the data.
        t_per_rotation: The T gates that each rotation is synthesised from; 0 if there is none.
        error: The estimated sum of logical faults, faulty magic states and synthesis errors.
        model: The machine, with its parameters.
        estimator: The library that made the estimate, and its version.
    """

    physical_qubits: int
    seconds: float
    factory_qubits: int
    code_distance: int
    t_per_rotation: int
    error: float
    model: MachineModel
    estimator: str


def is_available() -> bool:
    """Whether the extra is installed. Nothing is imported to find out."""
    return importlib.util.find_spec("qdk") is not None


def physical_resources(
    *,
    qubits: int,
    t_gates: int,
    toffoli_gates: int,
    rotations: int,
    error: float = 1e-3,
    model: str = DEFAULT_MODEL,
) -> PhysicalResources:
    """The design with the least product of physical qubits and time that keeps within the error.

    Args:
        qubits: The logical qubits, with all ancillas.
        t_gates: The T gates, without those in Toffolis and rotations.
        toffoli_gates: The Toffolis and computed ANDs.
        rotations: The rotations by angles that are no multiple of π/4.
        error: What logical faults, faulty magic states and the synthesis of rotations may add up
            to in one run.
        model: A name in `MODELS`.

    Raises:
        TudError: If qdk is not installed, or the model has no design that is good enough.
    """
    machine = MODELS[choose(model, MODELS, "model of an error-corrected machine")]
    budget = positive_number(error, "error", 1)
    angles = whole_number(rotations, "rotations", 0, _MAX_GATES)
    toffolis = whole_number(toffoli_gates, "toffoli_gates", 0, _MAX_GATES)
    counts = {
        "numQubits": whole_number(qubits, "qubits", 1, _MAX_QUBITS),
        "tCount": whole_number(t_gates, "t_gates", 0, _MAX_GATES),
        "cczCount": toffolis,
        "measurementCount": toffolis,
        "rotationCount": angles,
        "rotationDepth": angles,  # Without a depth, qdk leaves the rotations out.
    }
    qre = _estimator_without_telemetry()
    designs = _designs(qre, counts, machine, budget)
    if not designs:
        raise TudError(
            f"the model {machine.name} cannot run these gates within an error of {budget:g}: its "
            f"best factory, or a code of distance {_DISTANCES[-1]}, fails too often"
        )
    best = min(designs, key=lambda own: (own.qubits * own.runtime, own.qubits, own.error))
    found = {qre.property_name(key): value for key, value in best.properties.items()}
    return PhysicalResources(
        physical_qubits=best.qubits,
        seconds=best.runtime / 1e9,
        factory_qubits=found["PHYSICAL_FACTORY_QUBITS"],
        code_distance=best.source[qre.instruction_ids.LATTICE_SURGERY].transform.distance,
        t_per_rotation=found["NUM_TS_PER_ROTATION"] if angles else 0,
        error=best.error,
        model=machine,
        estimator=f"qdk {importlib.metadata.version('qdk')}",
    )


def _designs(qre: ModuleType, counts: dict[str, int], machine: MachineModel, error: float) -> list:
    """The designs that no other beats in both qubits and time."""
    from qdk.estimator import LogicalCounts
    from qdk.qre import application, models

    hardware = models.GateBased(
        error_rate=machine.error_rate,
        gate_time=machine.gate_ns,
        measurement_time=machine.measurement_ns,
    )
    code = models.SurfaceCode.q(
        distance=_DISTANCES,
        crossing_prefactor=machine.prefactor,
        error_correction_threshold=machine.threshold,
    )
    synthesis = qre.PSSPC.q(
        num_ts_per_rotation=_T_PER_ROTATION if counts["rotationCount"] else _T_PER_ROTATION[0],
        ccx_magic_states=False,
    )
    for slowdown in _SLOWDOWNS:
        # qdk prints a page of diagnostics when it finds nothing.
        with contextlib.redirect_stdout(io.StringIO()):
            designs = qre.estimate(
                application.QSharpApplication(LogicalCounts(counts)),
                hardware,
                code * models.Litinski19Factory.q(),
                synthesis * qre.LatticeSurgery.q(slow_down_factor=slowdown),
                max_error=error,
                use_graph=False,  # The graph's pruning can miss the best design.
            )
        if designs:
            break
    return list(designs)


def _estimator_without_telemetry() -> ModuleType:
    """Imports `qdk.qre`, with qdk's telemetry off for the rest of the process."""
    # qdk reads this once, as it is imported. "none" outranks any other variable's "enabled".
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    try:
        telemetry = importlib.import_module("qdk.telemetry")
        if not hasattr(telemetry, "TELEMETRY_ENABLED"):
            raise ImportError("this version's telemetry has no known switch")
        # The variable comes too late if the user has imported qdk already.
        vars(telemetry)["TELEMETRY_ENABLED"] = False
        return importlib.import_module("qdk.qre")
    except ImportError as failure:
        raise TudError(f"{INSTALL_HINT} ({failure})") from None
