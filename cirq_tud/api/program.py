"""`compile` and `load_program`, and the `Program` that they give."""

from __future__ import annotations

import functools
import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Literal

import cirq

from cirq_tud._util import files, progress
from cirq_tud._util.threads import single_threaded
from cirq_tud.api import arguments
from cirq_tud.api.formats import program_folder, qasm
from cirq_tud.auto import method_choice
from cirq_tud.errors import HardwareWarning, TudError, brief, positive_number, whole_number
from cirq_tud.execution import exports, runs, simulated_source
from cirq_tud.execution.precision_plan import ShotPlan
from cirq_tud.execution.prediction import lost_values, shot_plans
from cirq_tud.execution.prediction.forecast import Executable
from cirq_tud.execution.result import Result
from cirq_tud.hardware import DEFAULT_PROFILE, ProfileLike, load_profile
from cirq_tud.methods.options import DEFAULT_SHOTS
from cirq_tud.problem.problems import Problem
from cirq_tud.studies.reports.counter import FaultTolerantCounter
from cirq_tud.studies.reports.fault_tolerant_rows import Assumptions
from cirq_tud.studies.reports.report import Report
from cirq_tud.studies.reports.rows import row_of


class Program(Executable):
    """Native circuits for a problem, and the rule that combines their results.

    Get one from `compile` or `load_program`.

    Attributes:
        method: The name of the method that was used; never "auto".
        profile: The processor that it was compiled for.
        bounds: By observable, the most that the noiseless value can differ from the exact one.
        notes: What was chosen, repaired or dropped, and why.
    """

    # The run whose jobs were in the folder that the program came from. `save` writes them again.
    _stored_run: exports.Export | None = None

    @functools.cached_property
    def exported(self) -> list[exports.Export]:
        """The runs whose jobs have been handed out, the latest first, for `combine` to know."""
        return [self._stored_run] if self._stored_run else []

    @property
    def circuits(self) -> list[cirq.Circuit]:
        """Flat circuits of native gates, each with one final measurement under a key of its own."""
        with progress.task("writing out"):
            return [c.circuit.copy() for c in progress.track(self.compiled, "circuits")]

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
        device: ProfileLike | None = None,
        journal: files.PathLike | None = None,
    ) -> Result:
        """Samples the circuits and estimates each observable.

        Args:
            shots: The total over all circuits. 100,000 unless `precision` is given.
            precision: In place of shots, the standard error to reach.
            seed: Fixes the built-in simulator's shots. Left out, one is drawn and recorded.
            sampler: Any `cirq.Sampler`, in place of the built-in simulator.
            noiseless: Whether the built-in simulator leaves the noise out.
            mitigation: Names from docs/mitigation.md, or "all" or "none". Left out, those that
                suit the circuits and the shots.
            device: The processor that the built-in simulator simulates, in place of the program's
                profile, such as `profile.drifted()`. Mitigation knows it only by its counts.
            journal: A file that keeps the sampler's counts as they come. The same call again takes
                only the shots that it lacks. Another source's journal is refused.

        Returns:
            Each observable's estimate, with its error bar and its systematic error.

        Raises:
            TudError: If the arguments conflict, the shots are too few for the circuits, or the
                processor would refuse a job. Nothing has been sent then.
            RunInterrupted: If the sampler fails. It holds the counts so far.

        Warns:
            HardwareWarning: Before any shot, if noise or the method itself will lose a value.
        """
        if sampler is not None and (noiseless or not hasattr(sampler, "run_batch")):
            raise TudError(
                f"sampler must be a cirq.Sampler, without noiseless; got {brief(sampler)}"
            )
        if device is not None and (sampler is not None or noiseless):
            raise TudError(
                "device is for the noisy built-in simulator: leave out sampler and noiseless"
            )
        if journal is not None and (sampler is None or not isinstance(journal, str | os.PathLike)):
            raise TudError("journal must be the path of a file, and needs a sampler")
        simulated = arguments.device_for(self.profile, device, None, noiseless)
        simulated_source.require_fit(self, simulated)
        return runs.run(
            self,
            shots=arguments.shot_budget(shots, precision),
            precision=None if precision is None else positive_number(precision, "precision"),
            seed=None if seed is None else whole_number(seed, "seed"),
            sampler=sampler,
            noiseless=bool(noiseless),
            mitigation=mitigation,
            device=simulated,
            journal=journal,
            warn=lambda warning: warnings.warn(warning, HardwareWarning, stacklevel=6),
        )

    @progress.task("making jobs")
    def jobs(
        self, shots: int = DEFAULT_SHOTS, *, mitigation: str | Iterable[str] | None = None
    ) -> list[tuple[cirq.Circuit, int]]:
        """What `run` would send to a sampler, for running elsewhere. `combine` takes the results.

        Args:
            shots: The total over all jobs.
            mitigation: The mitigations to make jobs for, as in `run`.

        Returns:
            Each job's circuit, whose measurement has a key of its own, and its repetitions.

        Raises:
            TudError: If the shots are too few, or the processor would refuse a job.
        """
        made = self._export(shots, mitigation)
        found = [(j.to_cirq(checked_for=self.profile).copy(), j.repetitions) for j in made.jobs]
        self.exported.insert(0, made)
        return found

    def _export(self, shots: int, mitigation: str | Iterable[str] | None) -> exports.Export:
        budget = arguments.shot_budget(shots, None)
        if warning := lost_values.warning(self, budget):
            warnings.warn(warning, HardwareWarning, stacklevel=4)
        return exports.export(self, budget, mitigation)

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
            noiseless: Whether to plan for a simulation without noise.
            mitigation: The mitigations to plan for, as in `run`.

        Returns:
            The shots and the processor time, whether bias allows that precision, and the
            `noise_scale_needed` for it.

        Raises:
            TudError: If no number of shots that can be run reaches it.
        """
        return shot_plans.plan(self, precision, noiseless=bool(noiseless), mitigation=mitigation)

    @progress.task("combining")
    def combine(
        self, results: exports.Results, *, mitigation: str | Iterable[str] | None = None
    ) -> Result:
        """Estimates from results of `jobs`, or of the plain `circuits`, obtained elsewhere.

        Args:
            results: `cirq.Result`s in any order, of which several for one circuit add up; or
                Qiskit's results of `to_qasm`. Or by job key, such results or plain tables with bit
                0 first, as `Result.counts` has them. Or the path of a journal.
            mitigation: By default that of the jobs, and "post-selection" for plain circuits. For
                those, add "readout" if the profile's calibration is that of the machine.

        Returns:
            The result, as `run` gives it.

        Raises:
            TudError: If a circuit has no results, or a result belongs to another program.
        """
        return exports.combine(self, results, mitigation, self.exported)

    @progress.task("reporting")
    @single_threaded()
    def report(
        self,
        *,
        precision: float = 0.01,
        beta: float = 0.01,
        fault_tolerant: bool = False,
        error: float | None = None,
        machine: str | None = None,
    ) -> Report:
        """What the program costs. `compare` does the same for several methods and profiles.

        Args:
            precision: The standard error for which to give shots and processor time.
            beta: The failure probability for which to give the attempts, a row's `repetitions`.
            fault_tolerant: Whether to count T gates, Toffolis, rotations and logical qubits too.
            error: What rounding and synthesis may add to a fault-tolerant circuit; 0.001 if None.
            machine: The model for physical qubits and time, as in `compare`.

        Returns:
            A report with one row.

        Raises:
            TudError: If an argument is out of range, or a program from disk is asked for
                fault-tolerant counts.
        """
        precision, beta = positive_number(precision, "precision"), positive_number(beta, "beta", 1)
        assumptions = Assumptions.checked(fault_tolerant, error, machine)
        report = Report([row_of(self, precision, beta)], [], precision, beta)
        return FaultTolerantCounter(assumptions).added_to(report) if assumptions else report

    @progress.task("saving")
    def save(
        self,
        folder: files.PathLike,
        *,
        overwrite: bool = False,
        qasm: bool = False,
        shots: int | None = None,
        mitigation: str | Iterable[str] | None = None,
    ) -> None:
        """Writes manifest.json, and circuits/*.json that `cirq.read_json` opens by itself.

        Args:
            folder: Where to write. It is made if need be.
            overwrite: Whether a program that is already in the folder may be replaced.
            qasm: Whether to write qasm/*.qasm too.
            shots: If given, jobs/*.json holds every job of a run of so many shots, and the manifest
                their repetitions.
            mitigation: The mitigations to write jobs for, as in `run`. It needs `shots`.

        Raises:
            TudError: If the folder holds a program already, or cannot be written.
        """
        if shots is None and mitigation is not None:
            raise TudError("mitigation says which jobs to write, and needs shots")
        program_folder.files_to_replace(folder, overwrite)
        made = None if shots is None else self._export(shots, mitigation)
        program_folder.save(self, folder, overwrite, qasm, made or self._stored_run)
        if made:
            self.exported.insert(0, made)

    @progress.task("writing out")
    def to_qasm(self) -> list[str]:
        """Each circuit as OpenQASM 2, gate for gate."""
        compiled = progress.track(self.compiled, "circuits")
        return [qasm.to_qasm(c.circuit, self.profile.native_gate) for c in compiled]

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
    epsilon: float | Literal["auto"] = 1e-2,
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
    approximate: bool | None = None,
    steps: int | None = None,
    merge: bool = True,
    shots: int = DEFAULT_SHOTS,
    seed: int = 0,
) -> Program:
    """Compiles a problem to a processor's native circuits.

    The settings from `spectrum` to `solver` apply to each Kraus operator A; see docs/methods.md.

    Args:
        problem: The process, the state and the observables.
        method: "auto", "tud", "fud", "tud-direct", "fud-sz-nagy", "svd", "sz-nagy", "lcu",
            "stinespring", "ensemble" or "trotter".
        profile: The processor, or its name or file.
        epsilon: The error allowed in each unitary. "auto" chooses it, and the scale, for the least
            total error on the profile and the shots.
        spectrum: Promised bounds (low, high) on the singular values of the encoded block.
        delta: Stands for `spectrum=(delta, 1 - delta)`.
        scale: The paper's α ≥ 1, by which the encoded block is divided. Left out, it is chosen.
        shift: Decompose A − shift · I, and add the identity as a last term.
        degree: The polynomial's degree, in place of the least that reaches `epsilon`.
        phases: QSP phase angles (Wx convention, real part) to use in the paper's own circuit.
        amplify: Whether to use amplitude amplification. Left out, "tud" and "fud" do, and
            "sz-nagy" and "lcu" do not.
        solver: What finds the phase angles: "newton" or "pyqsp".
        estimator: "shared" for one circuit a Kraus operator, or "hadamard" for the paper's
            three-term and ten-term formulas, term by term.
        split_observables: Whether each observable is itself split into two unitaries.
        prune: Whether to leave out levels that the state hardly reaches and Kraus operators that it
            hardly meets, within `epsilon`. Left out, only "auto" does, unless `merge` is False.
        approximate: Whether "sz-nagy" and "stinespring" may stop a fitted circuit where a further
            gate adds more noise than it removes error. `bound` counts what that leaves. Left out,
            only "auto" does, unless `prune` is False.
        steps: The time steps of "trotter". Left out, the number with the least total error.
        merge: Whether lowering may merge or refit a stretch that spans a whole query. With False
            the circuits are the algorithm's queries one by one, and the same for any state.
        shots: The budget for which the method and the steps are chosen.
        seed: For the random searches in lowering. The same seed gives the same circuits.

    Returns:
        The program.

    Raises:
        TudError: If the method does not apply, a setting does not fit it, or the processor is too
            small.

    Warns:
        HardwareWarning: If a circuit is past the Quantum Engine's limits or outlasts T1.
    """
    given = locals()
    options = arguments.options_from({name: given[name] for name in arguments.setting_names()})
    problem, seed = arguments.require_problem(problem), whole_number(seed, "seed")
    with progress.task("compiling"):
        program = method_choice.compile_problem(
            problem, method, load_profile(profile), options, seed
        )
    for warning in program.warnings:
        warnings.warn(warning, HardwareWarning, stacklevel=2)
    return Program.of(program)


def load_program(folder: files.PathLike) -> Program:
    """Opens what `Program.save` or `cirq-tud compile` wrote.

    Args:
        folder: The folder, or its manifest.json.

    Returns:
        The program.

    Raises:
        TudError: If a file is missing, was edited, or is of a later release.
    """
    stored, run = program_folder.load(folder)
    program = Program.of(stored)
    program._stored_run = run
    return program
