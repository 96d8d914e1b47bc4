"""`compile`, and the `Program` that it gives."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Sequence

import cirq

from cirq_tud import files, progress
from cirq_tud.compiler import assessment, method_choice
from cirq_tud.compiler.compilation import Compilation
from cirq_tud.compiler.execution import DEFAULT_SHOTS, Runner, shot_budget
from cirq_tud.compiler.outcomes import Outcome, ShotPlan
from cirq_tud.errors import HardwareWarning, TudError, brief, positive_number, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, ProfileLike, load_profile
from cirq_tud.io import program_folder, qasm
from cirq_tud.methods.options import Options
from cirq_tud.model.problems import Problem
from cirq_tud.reports.report import Report
from cirq_tud.reports.result import Result
from cirq_tud.threads import single_threaded


class Program:
    """Native circuits for a problem, and the estimator that combines their results.

    Get one from `compile` or `load_program`.
    """

    def __init__(self, compilation: Compilation) -> None:
        self._compilation = compilation
        self._runner = Runner(compilation)

    @property
    def method(self) -> str:
        """The method that was used; never "auto"."""
        return self._compilation.method

    @property
    def profile(self) -> Profile:
        return self._compilation.profile

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """Flat circuits of native gates, each with one final measurement under a key of its own."""
        return [circuit.circuit.copy() for circuit in self._compilation.circuits]

    @property
    def bounds(self) -> dict[str, float]:
        """By observable, the most that the noiseless value can differ from the exact one."""
        return dict(self._compilation.bounds)

    @property
    def notes(self) -> list[str]:
        """What was chosen, repaired or dropped, and why."""
        return list(self._compilation.notes)

    @progress.task("running")
    @single_threaded()
    def run(
        self,
        shots: int | None = None,
        *,
        precision: float | None = None,
        seed: int | None = None,
        sampler: cirq.Sampler | None = None,
        noiseless: bool = False,
        mitigation: str | Iterable[str] | None = None,
    ) -> Result:
        """Samples the circuits and estimates each observable.

        Args:
            shots: In all, spread over the circuits. 100,000 unless `precision` is given.
            precision: In place of shots, the standard error to reach.
            seed: For the built-in simulator. Left out, one is drawn and recorded in the result.
            sampler: Any `cirq.Sampler`, in place of the built-in simulator.
            mitigation: Any of "readout", "post-selection", "zne" and "compensation"; or "all" or
                "none". Left out, those that suit the circuits and the source of the shots.
        """
        return self._result(
            self._runner.run(shots, precision, seed, sampler, noiseless, mitigation)
        )

    @progress.task("planning")
    @single_threaded()
    def plan(
        self,
        precision: float,
        *,
        noiseless: bool = False,
        mitigation: str | Iterable[str] | None = None,
    ) -> ShotPlan:
        """The shots and processor time for a standard error, and whether bias allows it."""
        return self._runner.plan(precision, noiseless, mitigation)

    @progress.task("combining")
    @single_threaded()
    def combine(
        self, results: Iterable[cirq.Result], *, mitigation: str | Iterable[str] | None = None
    ) -> Result:
        """Estimates from results of `circuits` that were obtained elsewhere.

        They may come in any order, and several for one circuit add up.

        Args:
            mitigation: "post-selection" by default. Add "readout" if the profile's calibration is
                that of the machine which ran them.
        """
        return self._result(self._runner.combine(results, mitigation))

    @progress.task("reporting")
    @single_threaded()
    def report(self, *, precision: float = 0.01, beta: float = 0.01) -> Report:
        """What the program costs. `compare` does the same for several methods and profiles."""
        precision, beta = positive_number(precision, "precision"), positive_number(beta, "beta", 1)
        return Report(
            [assessment.assess(self._compilation, self._runner, precision, beta)],
            [],
            precision,
            beta,
        )

    @progress.task("saving")
    def save(self, folder: files.PathLike, *, overwrite: bool = False, qasm: bool = False) -> None:
        """Writes manifest.json, and circuits/*.json that `cirq.read_json` opens by itself.

        Args:
            overwrite: Whether a program that is already in the folder may be replaced.
            qasm: Whether to write qasm/*.qasm too.
        """
        program_folder.save(self._compilation, folder, overwrite, qasm)

    def to_qasm(self) -> list[str]:
        """Each circuit as OpenQASM 2, gate for gate."""
        return [qasm.to_qasm(circuit.circuit) for circuit in self._compilation.circuits]

    def _result(self, outcome: Outcome) -> Result:
        compilation = self._compilation
        outcome = dataclasses.replace(outcome, notes=(*compilation.notes, *outcome.notes))
        return Result(
            **vars(outcome),
            method=compilation.method,
            profile=compilation.profile.name,
            gate=compilation.profile.gate,
            resources=assessment.size_of(compilation),
            warnings=tuple(compilation.warnings),
        )

    def __repr__(self) -> str:
        size = assessment.size_of(self._compilation)
        return (
            f"<Program by {self.method} on {self.profile.name}: {size.circuits} circuit(s) of "
            f"up to {size.qubits} qubits and {size.two_qubit_gates:,} two-qubit gates>"
        )


def compile(
    problem: Problem,
    method: str = "auto",
    profile: ProfileLike = DEFAULT_PROFILE,
    *,
    epsilon: float = 1e-2,
    spectrum: tuple[float, float] | None = None,
    delta: float | None = None,
    scale: float | None = None,
    shift: float = 0.0,
    degree: int | None = None,
    phases: Sequence[float] | None = None,
    amplify: bool | None = None,
    solver: str = "newton",
    estimator: str = "shared",
    split_observables: bool = False,
    prune: bool | None = None,
    shots: int = DEFAULT_SHOTS,
    seed: int = 0,
) -> Program:
    """Compiles a problem to a processor's native circuits.

    The settings that `decompose` has too apply to each Kraus operator.

    Args:
        method: "auto", "tud", "fud", "tud-direct", "fud-sz-nagy", "svd", "sz-nagy", "lcu",
            "stinespring" or "ensemble".
        amplify: Left out, `tud` and `fud` amplify, and `sz-nagy` and `lcu` do not.
        estimator: "shared" for one circuit a Kraus operator, or "hadamard" for the paper's
            three-term and ten-term formulas, term by term.
        split_observables: Whether each observable is itself split into two unitaries.
        prune: Whether to leave out levels that the state hardly reaches and Kraus operators that it
            hardly meets, within `epsilon`. Left out, only "auto" does.
        shots: The budget for which "auto" chooses.
        seed: For lowering. The same seed gives the same circuits.

    Warns:
        HardwareWarning: If a circuit is past the Quantum Engine's limits or outlasts T1.
    """
    options = Options.checked(
        epsilon=epsilon,
        spectrum=spectrum,
        delta=delta,
        scale=scale,
        shift=shift,
        degree=degree,
        phases=phases,
        amplify=amplify,
        solver=solver,
        estimator=estimator,
        split_observables=split_observables,
        prune=prune,
    )
    budget = shot_budget(shots, None)
    problem, seed = require_problem(problem), whole_number(seed, "seed")
    with progress.task("compiling"):
        compilation = method_choice.compile_problem(
            problem, method, load_profile(profile), options, budget, seed
        )
    for warning in compilation.warnings:
        warnings.warn(warning, HardwareWarning, stacklevel=2)
    return Program(compilation)


def load_program(folder: files.PathLike) -> Program:
    """The program that `Program.save` or `cirq-tud compile` wrote."""
    return Program(program_folder.load(folder))


def require_problem(value: object) -> Problem:
    if not isinstance(value, Problem):
        raise TudError(f"expected a Problem, not {brief(value)}: see Problem and load_problem")
    return value
