import csv
import functools
import json
import re

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.circuits.gates.and_gate import AndGate
from cirq_tud.compiler.fault_tolerant import count_plan, logical_plan
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from cirq_tud.studies import physical_resources
from tests.helpers import ROOT, case, random_operator, random_paulis

TWO_QUBITS = "[topology]\nrows = 1\ncolumns = 2"


@pytest.fixture(autouse=True)
def without_the_extra(monkeypatch):
    monkeypatch.setattr(physical_resources, "is_available", lambda: False)


@pytest.fixture
def too_small(write):
    """`compare` on a chip that has no room for an ancilla, so that nothing is lowered."""
    return functools.partial(
        tud.compare, profiles=write("two.toml", TWO_QUBITS), fault_tolerant=True
    )


def cells(text):
    return re.sub(r"(<[^>]*>|&|\s)+", " ", text)


def test_every_form_has_the_gates_of_the_circuit(too_small):
    problem, settings = case("contraction"), {"degree": 5}
    report = too_small(problem, "tud-direct", error=1e-6, **settings)
    plan = logical_plan(problem, METHODS["tud-direct"], Options(**settings))
    largest = max(count_plan(plan, 1e-6), key=lambda circuit: circuit.t_equivalents)
    ands = sum(op.gate == AndGate() for op in largest.circuit.all_operations())
    (row,) = report.fault_tolerant
    assert (row.toffoli_gates, row.qubits) == (ands, len(largest.circuit.all_qubits()))
    per_rotation = 0.53 * np.log2(row.rotations / 1e-6) + 4.86
    assert row.t_equivalents == pytest.approx(row.t_gates + 4 * ands + row.rotations * per_rotation)

    oracle = row.by_origin["oracle"].toffoli_gates
    (record,) = json.loads(report.to_json())["fault_tolerant"]
    (line,) = csv.DictReader(report.to_csv().splitlines())
    assert record["toffoli_gates"] == int(line["toffoli_gates"]) == ands > oracle > 0
    assert record["by_origin"]["oracle"]["toffoli_gates"] == int(line["toffoli_gates_oracle"])
    assert (record["is_bound"], line["fault_tolerant_is_bound"]) == (False, "False")
    for text in (str(report), report.to_latex().replace(r"\quad", ""), report._repr_html_()):
        assert re.search(rf"Toffoli gates {ands} (\\\\ )?oracle {oracle} ", cells(text))
        assert "upper bound" not in text
    assert "package qdk" in " ".join(str(report).split()) and "too few qubits" in str(report)


def test_a_dense_matrix_is_a_bound_in_every_form(too_small):
    matrix = random_operator(8, np.random.default_rng(0))
    report = too_small(tud.Problem(matrix, "000", ["Z0"]), "sz-nagy")
    rotations = f"{report.fault_tolerant[0].rotations:,}"
    assert report.to_dict()["fault_tolerant"][0]["is_bound"]
    assert next(csv.DictReader(report.to_csv().splitlines()))["fault_tolerant_is_bound"] == "True"
    assert f"rotations & $\\le$ {rotations}" in report.to_latex()
    for text in (str(report), report._repr_html_(), report.to_html()):
        assert f"rotations ≤ {rotations}" in cells(text) and "upper bound" in text
    assert "at most" in report.recommendation


def test_a_sum_that_is_wider_than_the_chip_is_counted(too_small):
    terms = random_paulis(30, 8, np.random.default_rng(0))
    size = sum(map(abs, terms.values()))
    problem = tud.Problem({word: c / size for word, c in terms.items()}, "0" * 30, ["Z0"])
    report = too_small(problem, ["tud-direct", "fud"], degree=11, spectrum=(0.3, 0.9))
    (row,) = report.fault_tolerant
    assert not report.rows and (row.method, row.queries) == ("tud-direct", 11) and row.qubits > 33
    assert "Not applicable: method 'fud'" in str(report)
    with pytest.raises(tud.TudError, match="no method has native circuits"):
        _ = report.recommended


def test_a_row_is_counted_at_its_own_steps_and_profiles_share_equal_counts(write):
    problem = case("driven_qubit")
    noisy = write("noisy.toml", 'base = "willow_pink"\nnoise_scale = 10')
    report = tud.compare(problem, ["trotter", "svd"], ["willow_pink", noisy], fault_tolerant=True)
    many, svd, few, same = (row.fault_tolerant for row in report.rows)
    assert report.rows[0].steps == many.steps > few.steps == report.rows[2].steps
    assert many.t_equivalents > few.t_equivalents
    assert svd is same and svd.profiles == ("willow_pink", "noisy")
    assert report.fault_tolerant == [many, few, svd]


def test_physical_figures_name_their_model(too_small, monkeypatch):
    model, asked = physical_resources.MODELS["surface-1e-4"], {}

    def estimate(**counts):
        asked.update(counts)
        return physical_resources.PhysicalResources(12_345, 0.25, 99, 9, 12, 1e-4, model, "qdk")

    monkeypatch.setattr(physical_resources, "is_available", lambda: True)
    monkeypatch.setattr(physical_resources, "physical_resources", estimate)
    report = too_small(case("contraction"), "lcu", machine="surface-1e-4")
    (row,), (line,) = report.fault_tolerant, csv.DictReader(report.to_csv().splitlines())
    assert (asked["model"], asked["t_gates"]) == (model.name, row.t_gates)
    assert (line["machine_model"], line["physical_qubits"]) == (model.name, "12345")
    assert json.loads(report.to_json())["fault_tolerant"][0]["physical"]["seconds"] == 0.25
    for text in (str(report), report.to_latex(), report._repr_html_()):
        assert "machine model surface-1e-4" in cells(text) and "qubits 12,345" in cells(text)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"error": 1e-4}, "for fault-tolerant counts"),
        ({"fault_tolerant": 1e-4}, "give a number as error"),
        ({"fault_tolerant": True, "error": 0}, "error must be"),
        ({"fault_tolerant": True, "machine": "surface"}, "surface-1e-3"),
    ],
)
def test_bad_arguments(settings, message):
    with pytest.raises(tud.TudError, match=message):
        tud.compare(tud.Problem(cirq.amplitude_damp(0.1), "1", ["Z"]), **settings)


def test_the_command(cli, write):
    problem, chip = ROOT / "tests/data/cases/contraction.toml", write("two.toml", TWO_QUBITS)
    command = "report", problem, "--method", "lcu", "--profile", chip, "--json"
    document = json.loads(cli(*command, "--fault-tolerant", "--error", 1e-5)[1])
    assert document["fault_tolerant"][0]["error"] == 1e-5 and document["recommended"] is None
    assert cli(*command)[0] == 2


def test_a_circuit_too_long_to_write_out_has_either_kind_of_counts(monkeypatch):
    monkeypatch.setattr("cirq_tud._util.limits.MAX_UNROLLED_GATES", 20)
    compare = functools.partial(tud.compare, case("contraction"), "tud-direct", degree=5)
    counted = compare(fault_tolerant=True)
    assert not counted.rows and counted.fault_tolerant[0].queries == 5
    assert compare().rows[0].two_qubit_gates > 20
