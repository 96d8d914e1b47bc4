import concurrent.futures
import csv
import functools
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from distributed import LocalCluster

import cirq_tud as tud
from cirq_tud.studies.sweeps import points as sweeping
from tests.helpers import CASES

GAD = CASES / "gad.toml"
sweep = functools.partial(tud.sweep, GAD, methods="svd", shots=5000, seed=3, jobs=1)
VALUES = {"gamma": [0.0, 0.5, 1.0]}


def lines(path):
    return sorted(path.read_text().splitlines())


def cells(path):
    """The table's cells in order of its lines, with numbers as numbers."""

    def read(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    return [read(cell) for line in lines(path) for cell in line.split(",")]


def up_to_rounding(cells):
    """Another process may differ in a value's last bit."""
    return [pytest.approx(c, abs=1e-14) if isinstance(c, float) else c for c in cells]


@functools.cache
def finished_sweep():
    """The rows of the sweep over VALUES, and the bytes of its table."""
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "sweep.csv")
        return sweep(VALUES, out=out), out.read_bytes()


def test_results_depend_on_the_seed_alone():
    rows, _ = finished_sweep()
    assert [row["exact"] for row in rows if row["observable"] == "Z"] == pytest.approx(
        [0, 0.482, 0.964]
    )
    assert all(abs(row["value"] - row["exact"]) < 5 * row["stderr"] for row in rows)
    for ours, theirs in zip(rows, sweep(VALUES, jobs=2), strict=True):
        assert theirs == dict(zip(ours, up_to_rounding(ours.values()), strict=True))
    with concurrent.futures.ThreadPoolExecutor(3) as threads:
        assert sweep(VALUES, executor=threads) == rows
    assert sweep({"gamma": [0.5]}) == rows[3:6]
    assert [row["value"] for row in sweep(VALUES, seed=4)] != [row["value"] for row in rows]


def test_on_a_dask_cluster(tmp_path, cli):
    command = [
        "sweep",
        GAD,
        "--vary",
        "gamma=0:1:3",
        "--method",
        "svd",
        "--shots",
        5000,
        "--seed",
        3,
    ]
    # Over TCP, a point is pickled just as for a worker in another process.
    place = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1"}
    with LocalCluster(n_workers=1, dashboard_address=None, **place) as cluster:
        remote = "--scheduler", cluster.scheduler_address
        assert cli(*command, "--out", tmp_path / "dask.csv", *remote)[0] == 0
    (tmp_path / "local.csv").write_bytes(finished_sweep()[1])
    assert lines(tmp_path / "dask.csv") == lines(tmp_path / "local.csv")


def test_a_killed_sweep_resumes_with_nothing_lost_or_doubled(tmp_path, cli):
    out, time_budget = tmp_path / "killed.csv", 600
    command = [
        "sweep",
        GAD,
        "--vary",
        "gamma=0:1:16",
        "--method",
        "svd",
        "--shots",
        2000,
        "--jobs",
        2,
        "--out",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "cirq_tud", *map(str, command), out], stderr=subprocess.DEVNULL
    ) as process:
        while process.poll() is None and not (out.exists() and len(lines(out)) > 6):
            time.sleep(0.01)
        workers = psutil.Process(process.pid).children()
        process.kill()
    while any(w.is_running() and w.status() != psutil.STATUS_ZOMBIE for w in workers):
        time.sleep(0.1)
        assert (time_budget := time_budget - 1), "a worker outlived the sweep"
    assert 6 < len(lines(out)) < 49
    assert (
        cli(*command, out, "--jobs", 1)[0]
        == cli(*command, tmp_path / "whole.csv", "--jobs", 1)[0]
        == 0
    )
    assert cells(out) == up_to_rounding(cells(tmp_path / "whole.csv"))


@pytest.mark.parametrize("cut", [1, 5, 40, 200])
def test_a_row_cut_short_is_run_again_and_no_other(cut, tmp_path, monkeypatch):
    out = tmp_path / "sweep.csv"
    rows, whole = finished_sweep()
    out.write_bytes(whole[:-cut])
    calls, evaluate = [], sweeping.evaluate
    monkeypatch.setattr(sweeping, "evaluate", lambda point: calls.append(point) or evaluate(point))
    assert sweep(VALUES, out=out) == rows
    assert out.read_bytes() == whole
    assert len(calls) == (cut > 1)


@pytest.mark.parametrize(
    "edit",
    [
        lambda t: t.replace(",svd,", ',"svd,', 1),
        lambda t: t + "my note",
        lambda t: t[:-1] + ",odd!",
    ],
)
def test_an_edited_table_is_refused_and_loses_nothing(edit, tmp_path):
    out = tmp_path / "sweep.csv"
    sweep({"gamma": [0.5]}, out=out)
    out.write_text(edited := edit(out.read_text()))
    with pytest.raises(tud.TudError, match="mend or delete"):
        sweep(VALUES, out=out)
    assert out.read_text() == edited


def test_a_table_resaved_by_a_spreadsheet_still_resumes(tmp_path):
    out = tmp_path / "sweep.csv"
    rows, whole = finished_sweep()
    text = re.sub(r"(?<!=0)\.", ",", whole.decode().replace(",", ";")).replace("\n", "\r\n")
    out.write_bytes(text.replace(";5000;", ";5.000;").replace("method", "Method").encode("utf-16"))
    assert sweep({"gamma": [0, 0.5, 1, 0.25]}, out=out)[:9] == rows
    assert len(lines(out)) == 13


def test_changed_content_gets_new_rows_and_keeps_the_old(tmp_path, write):
    out = tmp_path / "sweep.csv"
    for text in (
        GAD.read_text(),
        "# a comment\n" + GAD.read_text(),
        GAD.read_text().replace('"+"', '"1"'),
    ):
        tud.sweep(write("problem.toml", text), {"gamma": [0.5]}, methods="svd", out=out)
    assert len(lines(out)) == 1 + 2 * 3


def test_over_time_methods_and_profiles_with_a_plot(tmp_path, cli):
    command = [
        *("sweep", CASES / "driven_qubit.toml", "--vary", "time=0.5,pi/2", "--jobs", 1),
        *(
            "--method",
            "sz-nagy",
            "--method",
            "ensemble",
            "--profile",
            "weber",
            "--profile",
            "rainbow",
        ),
        *("--out", tmp_path / "out.csv", "--plot", tmp_path / "out.png"),
    ]
    for _ in range(2):
        code, _, progress = cli(*command)
        assert code == 0 and "8/8" in progress and "12 rows have no value" in progress
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert len(rows) == 24
    assert all((row["value"] == "") == ("mixture of unitaries" in row["note"]) for row in rows)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_a_users_files_are_left_alone(write):
    table, picture = write("mine.csv", "a,b\n1,2\n"), write("mine.png", "art")
    with pytest.raises(tud.TudError, match="left alone"):
        sweep(VALUES, out=table)
    with pytest.raises(tud.TudError, match="exists already"):
        sweep(VALUES, plot=picture)
    sweep(VALUES, out=table.with_name("a.csv"), plot=table.with_name("figure.svg"))
    with pytest.raises(tud.TudError, match="exists already"):
        sweep(VALUES, out=table.with_name("b.csv"), plot=table.with_name("figure.svg"))
    assert (table.read_text(), picture.read_text()) == ("a,b\n1,2\n", "art")


def test_names_stay_text(tmp_path):
    name = '=HYPERLINK("x"),$\\frac$'

    def family(g):
        return tud.Problem(tud.Channel.named("phase_damping", gamma=g), "+", {name: "X"})

    for _ in range(2):
        (row,) = tud.sweep(
            family, {"g": [0.19]}, out=tmp_path / "out.csv", plot=tmp_path / "out.svg"
        )
        assert (row["observable"], row["exact"]) == (name, pytest.approx(0.9))
    assert (
        next(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))["observable"]
        == "'" + name
    )


def test_a_bad_value_stops_the_sweep_before_it_starts(tmp_path):
    with pytest.raises(tud.TudError, match=r"gamma = 1\.5: .*between 0 and 1"):
        sweep({"gamma": [0.5, 1.5]}, out=tmp_path / "out.csv")
    assert not list(tmp_path.iterdir())
