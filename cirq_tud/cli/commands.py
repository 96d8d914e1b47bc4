"""One function for each subcommand. Each takes the parsed arguments, and prints its output."""

from __future__ import annotations

import argparse
import concurrent.futures
import contextlib
import dataclasses
import json
import statistics
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from cirq_tud._util import files, limits, progress, text_tables
from cirq_tud.api import comparison, program, sweeps
from cirq_tud.api.arguments import device_for, options_from, setting_names, shot_budget
from cirq_tud.api.formats import program_folder, result_files
from cirq_tud.cli import sweep_summary
from cirq_tud.errors import TudError, brief, located, real_number, whole_number
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.execution.result import Result
from cirq_tud.hardware import DEFAULT_PROFILE, Profile, built_in_names, load_profile
from cirq_tud.hardware.native_gates import NATIVE_GATES
from cirq_tud.problem.file_formats.problem_file import ProblemFile
from cirq_tud.problem.notation.expressions import to_number
from cirq_tud.problem.problems import Problem
from cirq_tud.studies.reports.fault_tolerant_rows import Assumptions
from cirq_tud.studies.sweeps.points import systematic_column

_CONNECTION_SECONDS = 10
# A longer sweep is better read from its file.
_MOST_PRINTED_ROWS = 60


def run(arguments: argparse.Namespace) -> None:
    budget = shot_budget(arguments.shots, arguments.precision)
    if arguments.plot:  # A bad file name should fail before the work, not after.
        sweeps.plot_form(arguments.plot)
        files.require_free(arguments.plot, arguments.overwrite)
    problem = _problem(arguments)
    device = device_for(
        _profiles(arguments)[0], arguments.device, arguments.drift, arguments.noiseless
    )
    compiled = _compiled(problem, arguments, shots=budget)
    with _warnings_shown() as shown:
        result = compiled.run(**_sampling(arguments), device=device, seed=arguments.seed)
    notes = [note for note in result.notes if arguments.json or note not in shown]
    _show(dataclasses.replace(result, notes=notes), arguments)
    if arguments.plot:
        from cirq_tud.studies.reports import site_plots  # Matplotlib is slow to import.

        figure = site_plots.result_figure(result, problem, sweeps.plot_form(arguments.plot))
        files.write_atomically(arguments.plot, figure, overwrite=arguments.overwrite)


def compile(arguments: argparse.Namespace) -> None:
    if arguments.mitigation is not None and not arguments.jobs:
        raise TudError("--mitigation says which jobs to write, and needs --jobs")
    mitigation = None if arguments.mitigation is None else mitigations.parse(arguments.mitigation)
    shots = shot_budget(arguments.shots, None)
    program_folder.files_to_replace(arguments.out, arguments.overwrite)
    compiled = _compiled(_problem(arguments), arguments, shots=shots, seed=arguments.seed or 0)
    compiled.save(
        arguments.out,
        overwrite=arguments.overwrite,
        qasm=arguments.qasm,
        shots=shots if arguments.jobs else None,
        mitigation=mitigation,
    )
    lines = [f"{repr(compiled).strip('<>')}.", *compiled.notes, f"Wrote {arguments.out}."]
    if arguments.jobs:
        made = compiled.exported[0]
        lines.append(
            f"Its folder jobs holds {len(made.jobs):,} job(s), of "
            f"{sum(job.repetitions for job in made.jobs):,} shots in all; manifest.json gives "
            f"each one's repetitions. Mitigation: {', '.join(made.mitigation) or 'none'}."
        )
    print(text_tables.paragraphs(lines))


def combine(arguments: argparse.Namespace) -> None:
    loaded = program.load_program(arguments.program)
    results = result_files.read_results(arguments.results)
    with located(", ".join(arguments.results[:3])):
        _show(loaded.combine(results, mitigation=arguments.mitigation), arguments)


def report(arguments: argparse.Namespace) -> None:
    if arguments.html:
        files.require_free(arguments.html, arguments.overwrite)
    # Checked here too, so that the message does not blame the problem file.
    Assumptions.checked(arguments.fault_tolerant, arguments.error, arguments.machine)
    problem, profiles, settings = _problem(arguments), _profiles(arguments), _settings(arguments)
    with located(arguments.problem):
        compared = comparison.compare(
            problem,
            arguments.method,
            profiles,
            precision=arguments.precision,
            beta=arguments.beta,
            title=Path(arguments.problem).name,
            seed=arguments.seed or 0,
            fault_tolerant=arguments.fault_tolerant,
            error=arguments.error,
            machine=arguments.machine,
            **settings,
        )
    # A report searches for its noise scales and counts its unmerged gates as it is written out.
    with progress.task("reporting"):
        if arguments.html:
            page = compared.to_html()
            files.write_atomically(arguments.html, page, overwrite=arguments.overwrite)
            text = text_tables.paragraphs([compared.recommendation, f"Wrote {arguments.html}."])
        elif arguments.csv or arguments.latex:
            text = (compared.to_csv() if arguments.csv else compared.to_latex()).removesuffix("\n")
        else:
            text = compared.to_json() if arguments.json else str(compared)
    print(text)


def sweep(arguments: argparse.Namespace) -> None:
    vary, fixed = _assignments(arguments.vary, "--vary"), _fixed_values(arguments)
    if both := set(vary) & set(fixed):
        raise TudError(f"{both.pop()} is given to both --vary and --set")
    with _dask_executor(arguments.scheduler) as executor:
        rows = sweeps.sweep(
            arguments.problem,
            {name: _range(name, text) for name, text in vary.items()}
            | {n: [v] for n, v in fixed.items()},
            methods=arguments.method or "auto",
            profiles=_profiles(arguments),
            seed=arguments.seed or 0,
            device=arguments.device,
            drift=arguments.drift,
            out=arguments.out,
            plot=arguments.plot,
            overwrite=arguments.overwrite,
            executor=executor,
            jobs=arguments.jobs,
            progress=True,
            **_sampling(arguments),
            **_settings(arguments),
        )
    failed = [row for row in rows if row["value"] is None]
    if len(failed) == len(rows):
        raise TudError(f"{arguments.problem}: no point gave a value: {failed[0]['note']}")
    if failed:
        warnings.warn(f"{len(failed)} rows have no value; the note column says why", stacklevel=1)
    column = systematic_column([*vary, *fixed])
    if older := sum(row["value"] is not None and row[column] is None for row in rows):
        warnings.warn(
            f"{older} rows are kept from an earlier release, with its mitigation and no systematic "
            "error; delete them to have them run again",
            stacklevel=1,
        )
    if len(rows) <= _MOST_PRINTED_ROWS:
        print(sweep_summary.table(rows, [*vary, *fixed]), end="\n\n")
    plotted = f", and their plot is {arguments.plot}" if arguments.plot else ""
    print(f"{len(rows)} rows of this sweep are in {arguments.out}{plotted}.")


def profiles(arguments: argparse.Namespace) -> None:
    summaries = [_summary(load_profile(name)) for name in built_in_names()]
    if arguments.json:
        print(json.dumps({"schema": 1, "profiles": summaries}, indent=2))
        return
    errors = ("two_qubit_error", "one_qubit_error", "readout_error")
    error_names = ("two-qubit error", "one-qubit error", "readout error")
    table = [["profile", "gate", "qubits", *error_names, "T1 (µs)"]]
    for own in summaries:
        names = own["name"], NATIVE_GATES[own["gate"]].label, str(own["qubits"])
        table.append([*names, *(f"{own[key]:.2%}" for key in errors), f"{own['t1_us']:.0f}"])
    print(text_tables.to_text(table, left=2))
    print(f"\nMedians of the calibrations in cirq-google. The default is {DEFAULT_PROFILE}.")


def _summary(profile: Profile) -> dict[str, Any]:
    qubits = profile.qubits.values()
    return {
        "name": profile.name,
        "gate": profile.gate,
        "qubits": len(qubits),
        "two_qubit_error": statistics.median(p.two_qubit for p in profile.native.pairs.values()),
        "one_qubit_error": statistics.median(qubit.one_qubit for qubit in qubits),
        "readout_error": statistics.median(sum(qubit.readout) / 2 for qubit in qubits),
        "t1_us": statistics.median(qubit.t1_us for qubit in qubits),
    }


def _show(result: Result, arguments: argparse.Namespace) -> None:
    print(result.to_json() if arguments.json else result)


@contextlib.contextmanager
def _warnings_shown() -> Iterator[list[str]]:
    """Shows each warning as it comes, and lists them, so that no note need repeat one."""
    shown: list[str] = []
    show = warnings.showwarning

    def show_and_list(message: Warning | str, *place: Any, **more: Any) -> None:
        shown.append(str(message))
        show(message, *place, **more)

    with warnings.catch_warnings():
        warnings.showwarning = show_and_list
        yield shown


def _compiled(problem: Problem, arguments: argparse.Namespace, **more: Any) -> program.Program:
    settings = _settings(arguments)
    profiles, methods = _profiles(arguments), arguments.method or ["auto"]
    if len(profiles) > 1 or len(methods) > 1:
        raise TudError(f"{arguments.command} takes one method and profile; see report and sweep")
    with located(arguments.problem):
        return program.compile(problem, methods[0], profiles[0], **settings, **more)


def _problem(arguments: argparse.Namespace) -> Problem:
    return ProblemFile(arguments.problem)(**_fixed_values(arguments))


def _profiles(arguments: argparse.Namespace) -> list[Profile]:
    names = dict.fromkeys(arguments.profile or [DEFAULT_PROFILE])
    return [load_profile(name, gate=arguments.gate) for name in names]


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    names = setting_names()
    names.remove("shots")  # The flag is for running, and each command passes it on as it needs.
    settings = {
        name: value for name in names if (value := getattr(arguments, name, None)) is not None
    }
    options_from(settings)  # Here, so that the message does not blame the problem file.
    return settings


def _sampling(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        name: getattr(arguments, name) for name in ("shots", "precision", "noiseless", "mitigation")
    }


def _assignments(texts: list[str], flag: str) -> dict[str, str]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name.strip() in found:
            raise TudError(f"{flag} takes NAME=..., once for each name, not {brief(text)}")
        found[name.strip()] = value
    return found


def _fixed_values(arguments: argparse.Namespace) -> dict[str, float]:
    assigned = _assignments(arguments.set, "--set")
    with located("--set"):
        return {name: real_number(to_number(text), name) for name, text in assigned.items()}


def _range(name: str, text: str) -> list[float]:
    with located(f"--vary {name}"):
        numbers = [
            real_number(to_number(part), "a value")
            for part in text.split(":" if ":" in text else ",")
        ]
        if ":" not in text:
            return numbers
        if len(numbers) != 3:
            raise TudError(f"expected START:STOP:COUNT or a list with commas, not {brief(text)}")
        count = whole_number(
            numbers[2], "the count of START:STOP:COUNT", 1, limits.MAX_SWEEP_POINTS
        )
        return np.linspace(numbers[0], numbers[1], count).tolist()


@contextlib.contextmanager
def _dask_executor(address: str | None) -> Iterator[concurrent.futures.Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise TudError(
            '--scheduler needs Dask: install this package with its "dask" extra'
        ) from None
    try:
        client = Client(address, timeout=_CONNECTION_SECONDS)
    except (OSError, ValueError) as error:
        raise TudError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)
