import json
import subprocess
import sys

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.execution.mitigation import MITIGATIONS
from cirq_tud.hardware.native_gates import NATIVE_GATES
from cirq_tud.methods.table import METHODS
from tests.helpers import CASES, EXPECTED, PROFILES

GAD = CASES / "gad.toml"


def test_run_as_json(cli):
    code, output, errors = cli(
        "run", GAD, "--method", "fud", "--epsilon", "1e-3", "--shots", "1e5", "--seed", 1, "--json"
    )
    document = json.loads(output)
    assert (code, errors) == (0, "")
    assert [document[key] for key in ("schema", "method", "profile", "shots")] == [
        1,
        "fud",
        "willow_pink",
        100_000,
    ]
    for name, value in EXPECTED["gad"].items():
        entry = document["observables"][name]
        assert abs(entry["exact"] - value) < 1e-8 and abs(entry["ideal"] - value) <= entry["bound"]
        assert abs(entry["value"] - entry["mitigated"]) < 4 * entry["stderr"]
    assert document["observables"]["X"]["noisy"] < 0.8


def test_run_as_a_table_with_a_precision(cli, averaged_twirls):
    code, output, _ = cli(
        "run",
        GAD,
        "--profile",
        "weber",
        "--gate",
        "sqrt_iswap",
        "--set",
        "gamma=1/2",
        "--precision",
        1e-4,
    )
    assert code == 0
    for word in (
        "exact",
        "ideal",
        "noisy",
        "±",
        "qubits",
        "queries",
        "two-qubit gates",
        "depth",
        "duration",
    ):
        assert word in output
    assert (
        "0.7071" in output
        and "sqrt-iSWAP" in output
        and "auto chose" in output
        and "unreachable" in output
    )


def test_compile_run_elsewhere_and_combine(cli, tmp_path):
    assert cli("compile", GAD, "--method", "svd", "--out", tmp_path / "program", "--qasm")[0] == 0
    (tmp_path / "results").mkdir()
    for path in (tmp_path / "program/circuits").iterdir():
        cirq.to_json(
            cirq.Simulator(seed=1).run(cirq.read_json(path), repetitions=4000),
            tmp_path / "results" / path.name,
        )
    document = json.loads(
        cli("combine", tmp_path / "program", tmp_path / "results", tmp_path / "results", "--json")[
            1
        ]
    )
    assert document["shots"] == 48_000
    assert all(
        abs(e["value"] - e["exact"]) < 4 * e["stderr"] for e in document["observables"].values()
    )
    assert len(list((tmp_path / "program/qasm").iterdir())) == 12


def test_report_forms(cli, tmp_path):
    command = ["report", GAD, "--method", "svd", "--method", "lcu"]
    assert len(json.loads(cli(*command, "--json")[1])["rows"]) == 2
    assert cli(*command, "--csv")[1].startswith("method,profile,")
    assert cli(*command, "--latex")[1].startswith("\\begin{tabular}{lrr}")
    page = ["--html", tmp_path / "page.html"]
    assert [
        cli(*command, *page)[0],
        cli(*command, *page)[0],
        cli(*command, *page, "--overwrite")[0],
    ] == [0, 2, 0]


def test_profiles(cli):
    assert {entry["name"] for entry in json.loads(cli("profiles", "--json")[1])["profiles"]} == set(
        PROFILES
    )
    assert "0.34%" in cli("profiles")[1]


def test_a_long_circuit_warns_on_standard_error(cli):
    code, output, errors = cli(
        "run",
        CASES / "contraction.toml",
        "--method",
        "tud",
        "--degree",
        151,
        "--noiseless",
        "--json",
    )
    assert code == 0 and not json.loads(output)["resources"]["engine_accepts"]
    assert errors.count("\n") == 1 and "limit of 10,000" in errors and "T1" in errors


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "required: COMMAND"),
        (["run", "nowhere.toml"], "nowhere.toml: cannot be read"),
        (["run", CASES], "is not a file"),
        (["run", GAD, "--method", "tudd"], "did you mean 'tud'"),
        (["run", GAD, "--method", "ensemble"], "gad.toml: method 'ensemble': it needs a mixture"),
        (["run", GAD, "--profile", "willow"], "did you mean 'willow_pink'"),
        (["run", GAD, "--epsilon", "nan"], "epsilon must be finite"),
        (["run", GAD, "--method", "fud", "--epsilon", "1e-15"], "out of reach"),
        (["run", GAD, "--shots", "many"], "invalid number value"),
        (["run", GAD, "--shots", "2.5"], "whole number"),
        (["run", GAD, "--shots", 9, "--precision", 1], "not allowed with"),
        (["run", GAD, "--epsilon", "best"], "a number or auto"),
        (["run", GAD, "--drift", 1, "--noiseless"], "leave out noiseless"),
        (["run", GAD, "--drift", -1], "drift must"),
        (["run", GAD, "--device", "weber"], "device: "),
        (["sweep", GAD, "--device", "willow", "--out", "x.csv"], "device: unknown profile"),
        (["compile", GAD, "--out", "x", "--mitigation", "zne"], "needs --jobs"),
        (["compile", GAD, "--out", "x", "--jobs", "--mitigation", "zen"], "unknown mitigation"),
        (["compile", GAD, "--out", GAD], "is not a folder"),
        (["sweep", GAD, "--vary", "gamma=0:1", "--out", "x.csv"], "START:STOP:COUNT"),
        (["sweep", GAD, "--vary", "gamma=0:1:1e9", "--out", "x.csv"], "between 1 and 100000"),
        (["sweep", GAD, "--vary", "time=0:1:3", "--out", "x.csv"], "unknown parameter 'time'"),
    ],
)
def test_bad_input_exits_2_with_one_message(arguments, cause, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, output, errors = cli(*arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert cause in errors
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_import_nothing_heavy(flag):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "cirq_tud", flag],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "cirq-tud" in done.stdout
    assert "numpy" not in done.stderr


def test_help_lists_the_methods_and_the_package_its_names(cli, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    with pytest.raises(SystemExit):
        cli("run", "--help")
    printed = capsys.readouterr().out
    assert all(", ".join(table) in printed for table in (METHODS, MITIGATIONS, NATIVE_GATES))
    assert all(getattr(tud, name).__doc__ for name in tud.__all__)


def test_no_merge_reaches_the_compiler(cli):
    command = "run", GAD, "--method", "tud-direct", "--noiseless", "--shots", 1000, "--json"
    merged, apart = (
        json.loads(cli(*command, *flag)[1])["resources"] for flag in ([], ["--no-merge"])
    )
    assert merged["capped"] and not apart["capped"]
    assert merged["two_qubit_gates"] < apart["two_qubit_gates"]
