"""What a sweep says of its errors, its device and its settings, and tables of version 1."""

import csv
import functools
import re
import shutil

import cirq
import pytest
from matplotlib.axes import Axes

import cirq_tud as tud
from cirq_tud.cli import sweep_summary
from cirq_tud.studies.sweeps.csv_table import SweepTable
from tests.helpers import CASES, ROOT, case

FORMATS, GAD = ROOT / "tests/data/formats", CASES / "gad.toml"


def damping(**values):
    return tud.Problem(cirq.amplitude_damp(next(iter(values.values()))), "1", ["Z"])


sweep = functools.partial(tud.sweep, damping, methods="stinespring", shots=2000, jobs=1)


def cells(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture
def bands(monkeypatch):
    """The half-heights of the systematic errors' bars that get drawn."""
    drawn, draw = [], Axes.vlines

    def spy(ax, x, lows, highs, **look):
        if look.get("alpha"):  # Error bars are drawn by the same call, but opaque.
            drawn.extend((high - low) / 2 for low, high in zip(lows, highs, strict=True))
        return draw(ax, x, lows, highs, **look)

    monkeypatch.setattr(Axes, "vlines", spy)
    return drawn


def test_a_table_of_version_1_grows_and_loses_nothing(tmp_path, cli):
    out = shutil.copyfile(FORMATS / "sweep.csv", tmp_path / "sweep.csv")
    code, _, errors = cli("sweep", GAD, "--vary", "gamma=0,0.5,1,0.25", "--jobs", 1, "--out", out)
    assert code == 0 and "9 rows are kept from an earlier release" in errors
    old, new = cells(FORMATS / "sweep.csv"), cells(out)
    assert new[:9] == [row | {"schema": "2", "systematic": ""} for row in old]
    assert [float(row["systematic"]) > 0 for row in new[9:]] == [True] * 3
    assert len(SweepTable(out, ["gamma"]).rows) == 12


def test_a_table_of_version_2_opens():
    rows = SweepTable(FORMATS / "sweep_v2.csv", ["gamma"]).rows.values()
    stored = cells(FORMATS / "sweep_v2.csv")
    assert [row["systematic"] for row in rows] == [float(row["systematic"]) for row in stored]


def test_negative_numbers_in_brackets_keep_their_sign(write):
    text, count = re.subn(r",-([^,]+)", r",(\1)", (FORMATS / "sweep.csv").read_text())
    edited = SweepTable(write("sweep.csv", text), ["gamma"])
    assert count and edited.rows == SweepTable(FORMATS / "sweep.csv", ["gamma"]).rows


def test_a_variable_may_be_named_systematic(tmp_path, bands):
    stored = FORMATS / "sweep_of_systematic.csv"
    out = shutil.copyfile(stored, tmp_path / "sweep.csv")
    rows = sweep({"systematic": [0.25, 0.5, 0.75]}, out=out, plot=tmp_path / "plot.svg")
    assert [row["systematic"] for row in rows] == [0.25, 0.5, 0.75]
    assert cells(out)[:2] == [r | {"schema": "2", "systematic_error": ""} for r in cells(stored)]
    assert bands == pytest.approx([rows[2]["systematic_error"]]) and bands[0] < 0.1
    assert sweep({"systematic": [0.25, 0.5, 0.75]}, out=out) == rows


def test_that_variable_is_never_taken_for_the_error(tmp_path):
    out = shutil.copyfile(FORMATS / "sweep_of_systematic.csv", tmp_path / "sweep.csv")
    with pytest.raises(tud.TudError, match="left alone"):
        SweepTable(out, [])
    sweep({"g": [0.5]}, out=tmp_path / "new.csv")
    with pytest.raises(tud.TudError, match="left alone"):
        SweepTable(tmp_path / "new.csv", ["g", "systematic"])


def test_the_plot_of_a_run_shows_the_systematic_error(cli, tmp_path, bands):
    assert cli("run", GAD, "--method", "sz-nagy", "--plot", tmp_path / "run.svg")[0] == 0
    assert len(bands) == 3 and min(bands) > 0


@pytest.mark.parametrize(
    ("value", "stderr", "systematic", "printed"),
    [
        (0.123456, 0.0004, 0.052, "0.123 ± 0.001 0.052"),
        (0.123456, 0.0123, None, "0.123 ± 0.012 -"),
        (1.23456e-24, 2.1e-26, 0.0, "1.235e-24 ± 0.021e-24 0.000e-24"),
        (1.0, 0.0, 0.0, "1.000000 ± 0.000000 0.000000"),
        (0.37, 0.0, None, "0.370000 ± 0.000000 -"),
        (None, None, None, "- -"),
    ],
)
def test_the_printed_table_has_no_idle_digits(value, stderr, systematic, printed):
    row = {"method": "", "profile": "", "observable": "Z"}
    row |= {"value": value, "stderr": stderr, "systematic": systematic}
    assert sweep_summary.table([row], []).splitlines()[1].split() == ["Z", *printed.split()]


def test_each_profile_drifts_by_itself(cli, tmp_path):
    profiles = "--profile", "weber", "--profile", "rainbow"
    command = "sweep", GAD, "--method", "sz-nagy", *profiles, "--jobs", 1, "--out"
    assert cli(*command, tmp_path / "sweep.csv", "--drift", 3)[0] == 0
    for row in cells(tmp_path / "sweep.csv")[::3]:
        device = tud.load_profile(row["profile"]).drifted(3)
        result = tud.compile(case("gad"), "sz-nagy", row["profile"]).run(device=device)
        assert float(row["noisy"]) == pytest.approx(result["X"].noisy)
        assert f"device={device.name} " in row["settings"]


def test_a_device_without_the_qubits_leaves_a_note(write):
    (row,) = sweep({"g": [0.5]}, device=write("pair.toml", "[topology]\nrows = 1\ncolumns = 2\n"))
    assert row["value"] is None and row["note"].startswith("device: ")


def test_the_note_names_a_setting_that_was_ignored():
    assert "ignored: scale." in sweep({"g": [0.5]}, scale=2)[0]["note"]


def test_the_settings_say_which_epsilon_was_chosen():
    (row,) = sweep({"g": [0.5]}, methods="tud-direct", epsilon="auto")
    (compared,) = tud.compare(damping(g=0.5), "tud-direct", epsilon="auto", shots=2000).rows
    chosen = f"chosen_epsilon={compared.program.options.epsilon} chosen_degree={compared.degree}"
    assert row["settings"].startswith(f"epsilon=auto {chosen} chosen_scale=")


@pytest.mark.parametrize("name", ["least_scale", "auto_epsilon"])
def test_internal_options_are_no_settings(name):
    for call in (
        functools.partial(sweep, {"g": [0.5]}),
        functools.partial(tud.compare, damping(g=0.5)),
    ):
        with pytest.raises(tud.TudError, match="unknown setting") as refusal:
            call(**{name: 1})
        assert str(refusal.value).count(name) == 1
