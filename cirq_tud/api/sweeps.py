"""`sweep`: many runs, resumable, on any executor."""

from __future__ import annotations

import concurrent.futures
import contextlib
import hashlib
import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import loky
import tqdm

from cirq_tud._util import files
from cirq_tud._util.progress import task
from cirq_tud.api import arguments
from cirq_tud.errors import TudError, brief, choose, positive_number, real_number, whole_number
from cirq_tud.execution import mitigation as mitigations
from cirq_tud.hardware import DEFAULT_PROFILE, ProfileLike
from cirq_tud.problem.file_formats.problem_file import ProblemFile
from cirq_tud.problem.problems import Problem
from cirq_tud.studies.sweeps import exact_values
from cirq_tud.studies.sweeps import points as sweeping
from cirq_tud.studies.sweeps.csv_table import SweepTable

_WATCH_SECONDS = 0.5


def sweep(
    problem: files.PathLike | Callable[..., Problem],
    vary: Mapping[str, Iterable[float]],
    *,
    methods: str | Iterable[str] = "auto",
    profiles: ProfileLike | Iterable[ProfileLike] = DEFAULT_PROFILE,
    shots: int | None = None,
    precision: float | None = None,
    seed: int = 0,
    noiseless: bool = False,
    mitigation: str | Iterable[str] | None = None,
    device: ProfileLike | None = None,
    drift: int | None = None,
    out: files.PathLike | None = None,
    plot: files.PathLike | None = None,
    overwrite: bool = False,
    executor: concurrent.futures.Executor | None = None,
    jobs: int | None = None,
    progress: bool = False,
    **settings: Any,
) -> list[dict[str, Any]]:
    """Compiles and runs every combination of values, methods and profiles.

    The results depend on the seed alone: not on the executor, the order, or the other points.
    Only `exact` and a true step error can, within the solver's tolerance: points that differ in
    time alone share one evolution.

    Args:
        problem: A problem file, or a function from the variables to a `Problem`.
        vary: Each variable's values.
        methods: One method's name, or several.
        profiles: One processor to compile for, or several.
        shots: The total at each point. 100,000 unless `precision` is given.
        precision: In place of shots, the standard error to reach at each point.
        seed: Together with a point's content, it fixes that point's random shots.
        noiseless: Whether to simulate without noise.
        mitigation: The mitigations to apply, as in `Program.run`.
        device: The processor that is simulated, whichever profile a point was compiled for.
        drift: A seed for `Profile.drifted`. It drifts `device`, or without one each profile.
        out: A CSV file that gets each row as it finishes. Rows that it has are not run again.
        plot: A .png, .svg or .pdf file for the estimates along the first variable. An observable
            that is repeated over the sites gets its profile along them.
        overwrite: Whether `plot` may replace a file other than the plot of this same table.
        executor: Where to run, such as a Dask client's `get_executor()`.
        jobs: Without an executor, the number of local processes. Left out, one for each core.
        progress: Whether to draw a bar.
        settings: Those of `compile`, such as `epsilon`. If that is "auto", each point has its own,
            and the `settings` column states it.

    Returns:
        One row for each point and observable, with the columns of the CSV file. If a variable is
        named `systematic`, the error of that name is in `systematic_error`.

    Raises:
        TudError: If a problem or a setting is not valid, or `out` or `plot` holds something else.
            A method that does not apply only leaves its rows without a value.
    """
    shared = sweeping.SweepSettings(
        arguments.options_from(settings),
        arguments.shot_budget(shots, precision),
        None if precision is None else positive_number(precision, "precision"),
        bool(noiseless),
        None if mitigation is None else mitigations.parse(mitigation),
        whole_number(seed, "seed"),
    )
    values = {name: _values(name, given) for name, given in vary.items()}
    # The title in the plot's metadata. A resumed sweep may replace a file that has it.
    mark = f"cirq_tud sweep {hashlib.sha256(os.fsencode(Path(out or '').name)).hexdigest()[:16]}"
    form = None if plot is None else _checked_plot(plot, out, overwrite, list(values), mark)
    family = problem if callable(problem) else ProblemFile(problem)

    def problem_at(**point: float) -> Problem:
        return arguments.require_problem(family(**point))

    processors = [
        (profile, arguments.device_for(profile, device, drift, shared.noiseless))
        for profile in arguments.profile_list(profiles)
    ]
    names = arguments.method_list(methods)
    with task("preparing", shown=progress):
        points = sweeping.points(problem_at, values, names, processors, shared)
    table = None if out is None else SweepTable(out, list(values))
    done = {} if table is None else dict(table.rows)
    pending = [point for point in points if not set(point.keys.values()) <= set(done)]
    workers = min(len(pending), loky.cpu_count() if jobs is None else whole_number(jobs, "jobs", 1))
    if table is not None and (pending or not table.is_version_1):
        table.append([])  # A file that cannot be written should fail before the work, not after.
    with task("preparing", shown=progress):
        pending = sweeping.with_exact_values(pending, points)
    bar = tqdm.tqdm(
        total=len(points), initial=len(points) - len(pending), desc="sweeping", disable=not progress
    )
    with bar, _pool(executor, workers) as pool:
        for finished in sweeping.run(pending, pool):
            done |= {row["key"]: row for row in finished}
            if table is not None:
                table.append(finished)
            bar.update()
    rows = [done[key] for point in points for key in point.keys.values()]
    if plot is not None and form is not None:
        with task("plotting", shown=progress):
            figure = _figure(rows, points, problem_at, form, mark)
        files.write_atomically(plot, figure, overwrite=True)
    return rows


def _figure(
    rows: list[sweeping.Row],
    points: list[sweeping.Point],
    problem_at: Callable[..., Problem],
    form: str,
    title: str,
) -> bytes:
    from cirq_tud.studies.reports import plots, site_plots  # Matplotlib is slow to import.

    variables = list(points[0].values)
    along = variables[0]

    def curves_of(line: list[sweeping.Point]) -> plots.Curves:
        fixed = {name: line[0].values[name] for name in variables[1:]}
        problems = {point.values[along]: point.problem for point in line}
        return fixed, exact_values.fine_curves(
            list(problems), list(problems.values()), lambda x: problem_at(**fixed, **{along: x})
        )

    curves = list(map(curves_of, sweeping.lines(points, along)))
    error = sweeping.systematic_column(variables)
    rows = [row | {plots.SYSTEMATIC: row[error]} for row in rows]
    widest = max(points, key=lambda point: len(point.problem.observables))
    families = site_plots.families_of(widest.problem)
    return site_plots.sweep_figure(rows, variables, families, curves, form, title)


def _values(name: str, given: Iterable[float]) -> list[float]:
    if name != "systematic" and name in (*sweeping.RESULT_COLUMNS, "schema"):
        raise TudError(f"cannot vary {name!r}, the name of a result column: rename the parameter")
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise TudError(f"the values of {name} must be a sequence of numbers, not {brief(given)}")
    # Rounded so that 0.3 and the fourth of eleven steps from 0 to 1 are the same point.
    return [float(f"{real_number(value, name):z.14g}") for value in given]


def plot_form(plot: files.PathLike) -> str:
    """The picture format that a file's name asks for."""
    return choose(Path(plot).suffix.removeprefix("."), ("png", "svg", "pdf"), "plot format")


def _checked_plot(
    plot: files.PathLike,
    out: files.PathLike | None,
    overwrite: bool,
    variables: list[str],
    mark: str,
) -> str:
    """The plot's format, once it is certain that the plot can be drawn and may be written."""
    if not variables:
        raise TudError("a plot needs a variable to vary")
    if out is not None and os.path.realpath(out) == os.path.realpath(plot):
        raise TudError("the table and the plot need files of their own")
    ours = out is not None and os.path.isfile(plot) and mark.encode() in files.read_bytes(plot)
    files.require_free(plot, overwrite or ours)
    return plot_form(plot)


@contextlib.contextmanager
def _pool(
    executor: concurrent.futures.Executor | None, workers: int
) -> Iterator[concurrent.futures.Executor | None]:
    if executor is not None or workers <= 1:
        yield executor
        return
    # Unlike the standard pool, loky's needs no __main__ guard in the user's script.
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_end_with, initargs=(os.getpid(),), env={"OPENBLAS_NUM_THREADS": "1"}
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _end_with(parent: int) -> None:
    """Makes a worker exit if the sweep is killed, where it would wait for work forever."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    if os.getppid() == parent:  # Not so behind a launcher, as on Windows.
        threading.Thread(target=watch, daemon=True).start()
    elif os.name == "posix":
        os._exit(1)
