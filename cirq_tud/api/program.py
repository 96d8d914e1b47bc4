"""`compile`, and the `Program` that it gives."""

from __future__ import annotations

import dataclasses
import warnings
from collections.abc import Iterable, Sequence

import cirq

from cirq_tud import files, progress
from cirq_tud.api import arguments
from cirq_tud.choosing import auto
from cirq_tud.compiling.program import BareProgram
from cirq_tud.errors import HardwareWarning, TudError, brief, positive_number, whole_number
from cirq_tud.hardware import DEFAULT_PROFILE, ProfileLike, load_profile
from cirq_tud.io import program_folder, qasm
from cirq_tud.model.problems import Problem
from cirq_tud.planning.options import DEFAULT_SHOTS, Options
from cirq_tud.reports.report import Report
from cirq_tud.reports.rows import row_of
from cirq_tud.running import runs
from cirq_tud.running.result import Result, ShotPlan
from cirq_tud.threads import single_threaded


class Program(BareProgram):
    """Native circuits for a problem, and the rule that combines their results.

    Get one from `compile` or `load_program`.

    Attributes:
        method: The method that was used; never "auto".
        profile: The processor that it was compiled for.
        bounds: By observable, the most that the noiseless value can differ from the exact one.
        notes: What was chosen, repaired or dropped, and why.
    """

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """Flat circuits of native gates, each with one final measurement under a key of its own."""
        return [compiled.circuit.copy() for compiled in self.compiled]

    @progress.task("running")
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
            noiseless: Whether the built-in simulator leaves the noise out.
            mitigation: Names from docs/running.md, or "all" or "none". Left out, those that suit
                the circuits.

        Returns:
            Each observable's estimate, with its error bar.

        Raises:
            TudError: If the arguments conflict, or the shots are too few for the circuits.
        """
        if sampler is not None and (noiseless or not hasattr(sampler, "run_batch")):
            raise TudError(
                f"sampler must be a cirq.Sampler, without noiseless; got {brief(sampler)}"
            )
        return runs.run(
            self,
            shots=arguments.shot_budget(shots, precision),
            precision=None if precision is None else positive_number(precision, "precision"),
            seed=None if seed is None else whole_number(seed, "seed"),
            sampler=sampler,
            noiseless=bool(noiseless),
            mitigation=mitigation,
        )

    @progress.task("planning")
    def plan(
        self,
        precision: float,
        *,
        noiseless: bool = False,
        mitigation: str | Iterable[str] | None = None,
    ) -> ShotPlan:
        """What a standard error would take, without sampling.

        Args:
            precision: The standard error to reach.
            noiseless, mitigation: As for `run`.

        Returns:
            The shots and the processor time, and whether bias allows that precision.

        Raises:
            TudError: If no number of shots that can be run reaches it.
        """
        return runs.plan(self, precision, noiseless=bool(noiseless), mitigation=mitigation)

    @progress.task("combining")
    def combine(
        self, results: Iterable[cirq.Result], *, mitigation: str | Iterable[str] | None = None
    ) -> Result:
        """Estimates from results of `circuits` that were obtained elsewhere.

        Args:
            results: In any order. Several for one circuit add up.
            mitigation: "post-selection" by default. Add "readout" if the profile's calibration is
                that of the machine which ran them.

        Returns:
            What `run` would.

        Raises:
            TudError: If a circuit has no results, or a result belongs to another program.
        """
        return runs.combine(self, results, mitigation)

    @progress.task("reporting")
    @single_threaded()
    def report(self, *, precision: float = 0.01, beta: float = 0.01) -> Report:
        """What the program costs. `compare` does the same for several methods and profiles.

        Args:
            precision: The standard error for which to give shots and processor time.
            beta: The failure probability for which to give repetitions.

        Returns:
            A report with one row.

        Raises:
            TudError: If either is out of range.
        """
        precision, beta = positive_number(precision, "precision"), positive_number(beta, "beta", 1)
        return Report([row_of(self, precision, beta)], [], precision, beta)

    @progress.task("saving")
    def save(self, folder: files.PathLike, *, overwrite: bool = False, qasm: bool = False) -> None:
        """Writes manifest.json, and circuits/*.json that `cirq.read_json` opens by itself.

        Args:
            folder: Where to write. It is made if need be.
            overwrite: Whether a program that is already in the folder may be replaced.
            qasm: Whether to write qasm/*.qasm too.

        Raises:
            TudError: If the folder holds a program already, or cannot be written.
        """
        program_folder.save(self, folder, overwrite, qasm)

    def to_qasm(self) -> list[str]:
        """Each circuit as OpenQASM 2, gate for gate."""
        return [qasm.to_qasm(c.circuit, self.profile.native_gate) for c in self.compiled]

    def __repr__(self) -> str:
        size = self.resources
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
    steps: int | None = None,
    shots: int = DEFAULT_SHOTS,
    seed: int = 0,
) -> Program:
    """Compiles a problem to a processor's native circuits.

    The settings that `decompose` has too apply to each Kraus operator.

    Args:
        problem: The process, the state and the observables.
        method: "auto", "tud", "fud", "tud-direct", "fud-sz-nagy", "svd", "sz-nagy", "lcu",
            "stinespring", "ensemble" or "trotter".
        profile: The processor, or its name or file.
        amplify: Left out, `tud` and `fud` amplify, and `sz-nagy` and `lcu` do not.
        estimator: "shared" for one circuit a Kraus operator, or "hadamard" for the paper's
            three-term and ten-term formulas, term by term.
        split_observables: Whether each observable is itself split into two unitaries.
        prune: Whether to leave out levels that the state hardly reaches and Kraus operators that it
            hardly meets, within `epsilon`. Left out, only "auto" does.
        steps: For "trotter". Left out, those with the least total error on the profile.
        shots: The budget for which the method and the steps are chosen.
        seed: For lowering. The same seed gives the same circuits.

    Returns:
        The program.

    Raises:
        TudError: If the method does not apply, a setting does not fit it, or the processor is too
            small.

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
        steps=steps,
        shots=shots,
    )
    problem, seed = require_problem(problem), whole_number(seed, "seed")
    with progress.task("compiling"):
        program = auto.compile_problem(problem, method, load_profile(profile), options, seed)
    for warning in program.warnings:
        warnings.warn(warning, HardwareWarning, stacklevel=2)
    return _with_methods(program)


def load_program(folder: files.PathLike) -> Program:
    """Opens what `Program.save` or `cirq-tud compile` wrote.

    Args:
        folder: The folder, or its manifest.json.

    Returns:
        The program.

    Raises:
        TudError: If a file is missing, was edited, or is of a later release.
    """
    return _with_methods(program_folder.load(folder))


def _with_methods(program: BareProgram) -> Program:
    return Program(**{f.name: getattr(program, f.name) for f in dataclasses.fields(program)})


def require_problem(value: object) -> Problem:
    if not isinstance(value, Problem):
        raise TudError(f"expected a Problem, not {brief(value)}: see Problem and load_problem")
    return value
