import base64
import csv
import dataclasses
import functools
import json
import math
import re
from unittest import mock
from xml.etree import ElementTree

import cirq
import numpy as np
import pytest
import sympy
from matplotlib.figure import Figure

import cirq_tud as tud
from cirq_tud._util.text_tables import figure
from cirq_tud.studies.reports import plots
from tests.helpers import METHODS, PUBLISHED, case, compiled_case, two_qubit_gates

HOSTILE = '=<script>alert("$\\x$")</script> & 100%_\x1b[2J \u03bb\u2248'


@functools.cache
@mock.patch("cirq_tud.compiler.compilation._PEEPHOLE_PROGRAM_SECONDS", 0.05)  # No test is about it.
def report():
    renamed = dataclasses.replace(tud.load_profile("weber"), name=HOSTILE)
    return tud.compare(
        case("gad"), ["tud-direct", "sz-nagy", "ensemble"], ["willow_pink", renamed], title=HOSTILE
    )


def test_rows_hold_the_circuits_own_counts():
    program = compiled_case("gad", "tud")
    (row,) = program.report().rows
    largest = max(program.circuits, key=lambda circuit: (two_qubit_gates(circuit), len(circuit)))
    assert (
        row.two_qubit_gates
        == two_qubit_gates(largest)
        == sum(row.two_qubit_gates_by_origin.values())
    )
    assert all(
        row.two_qubit_gates_by_origin[o] > 0 for o in ("oracle", "projector phases", "reflections")
    )
    assert row.one_qubit_gates == sum(
        isinstance(op.gate, cirq.PhasedXZGate) for op in largest.all_operations()
    )
    nanoseconds = sum(
        42 if len(moment.operations[0].qubits) == 2 else 25 for moment in largest[:-1]
    )
    assert row.duration_us == pytest.approx(nanoseconds / 1000)
    plain = program.run(mitigation="none").observables.values()
    assert row.unmitigated_bias == pytest.approx(max(abs(e.mitigated - e.exact) for e in plain))
    # A run's own `mitigated` has the scatter of its few twirls, and the report's bias has none.
    plan = program.plan(0.01)
    assert (row.bias, row.systematic, row.shots) == (plan.bias, plan.systematic, plan.shots)
    run = program.run(row.shots, seed=0).observables.values()
    assert row.bias == pytest.approx(max(abs(e.mitigated - e.exact) for e in run), abs=0.01)
    assert row.bias < row.unmitigated_bias / 10


@pytest.mark.parametrize(
    ("name", "method", "options", "formula"),
    [
        ("contraction", "tud", {}, "3*d"),
        ("contraction", "tud", {"amplify": False}, "d"),
        ("contraction", "tud-direct", {}, "d"),
        ("gad", "tud-direct", {}, "d + 1"),
        ("gad", "fud", {"phases": PUBLISHED["even_30"], "scale": 1.61}, "3*d + 3"),
    ],
)
def test_queries_as_an_expression_in_the_degree(name, method, options, formula):
    size = (
        tud.compile(case(name), method, **options).run(noiseless=True, mitigation="none").resources
    )
    assert size.queries_formula == sympy.sympify(formula)
    assert size.queries_formula.subs("d", size.degree) == size.queries


def test_the_crossover_is_where_the_costs_meet():
    rare = tud.compare(tud.Problem(np.diag([1, 0.05]), "1", ["Z"]), ["tud", "sz-nagy"])
    ours, plain = rare.rows

    def gates(row, runs):
        return runs * (ours.crossover + row.two_qubit_gates) / row.success_probability

    assert plain.success_probability == pytest.approx(0.0025)
    assert "tud overtakes a plain dilation" in rare.recommendation
    assert ours.crossover > 0 and gates(ours, 2) == pytest.approx(gates(plain, 1))
    assert report().rows[0].crossover == math.inf and "never overtakes" in report().recommendation


def test_a_count_that_the_peephole_capped_says_so():
    (capped,), (whole,) = (
        compiled_case(name, "tud-direct").report().rows for name in ("driven_qubit", "contraction")
    )
    assert "merged" in " ".join(capped.notes) and "merged" not in " ".join(whole.notes)


def test_the_recommendation():
    assert report().recommendation.startswith("Use sz-nagy on willow_pink")
    assert " ".join(str(report()).split()).endswith(report().recommendation)
    assert "unreachable" in compiled_case("gad", "tud", "weber").report().recommendation


def test_all_methods_by_default():
    found = tud.compare(case("damping_symbolic"))
    assert [row.method for row in [*found.rows, *found.refusals]] == [*METHODS[:-1], "trotter"]


def test_json_and_csv_agree():
    document = json.loads(report().to_json())
    rows = list(csv.DictReader(report().to_csv().splitlines()))
    assert (
        document["schema"],
        len(document["rows"]),
        len(document["not_applicable"]),
        len(rows),
    ) == (1, 4, 2, 6)
    for record, row in zip(document["rows"], rows, strict=False):
        assert (record["shots"], record["bias"]) == (int(row["shots"]), float(row["bias"]))
    assert (document["rows"][2]["profile"], rows[2]["profile"]) == (HOSTILE, "'" + HOSTILE)


def test_every_form_has_the_systematic_error():
    row = report().rows[0]
    line = next(csv.DictReader(report().to_csv().splitlines()))
    assert report().to_dict()["rows"][0]["systematic"] == float(line["systematic"])
    assert float(line["systematic"]) == row.systematic > 0
    assert list(line)[list(line).index("gates_routing") + 1 :][:3] == [
        *("notes", "systematic"),
        "noise_scale_needed",
    ]
    assert ["systematic error", figure(row.systematic)] in report().table([row])
    assert f"systematic error of {figure(report().recommended.systematic)}" in str(
        report().recommendation
    )


def test_every_form_has_the_noise_scale_and_the_unmerged_count():
    row = report().rows[0]
    program = tud.compile(case("gad"), "tud-direct", merge=False)
    unmerged, needed = program.resources.two_qubit_gates, row.noise_scale_needed
    assert row.two_qubit_gates < unmerged == row.unmerged_two_qubit_gates
    line = next(csv.DictReader(report().to_csv().splitlines()))
    for record in (line, json.loads(report().to_json())["rows"][0]):
        assert float(record["noise_scale_needed"]) == needed > 1
        assert int(record["unmerged_two_qubit_gates"]) == unmerged
        assert sympy.sympify(record["unmerged_formula"]) == row.unmerged_formula
    formula = str(row.unmerged_formula).replace("*", "")
    assert "d" in formula
    for text in (str(report()), report().to_latex(), report()._repr_html_()):
        cells = re.sub(r"(<[^>]*>|&|\s)+", " ", text)
        assert f"needed {needed:g} " in cells and f"unmerged {unmerged} " in cells
        assert f"unmerged, in terms of d {formula} " in cells


def test_the_plot_crosses_the_precision_at_the_scale_needed():
    row, ax = report().rows[0], Figure().add_subplot()
    plots.error_against_noise(ax, [row], ["it"], 0.01)
    curve, marker, precision, _ = ax.lines
    scales, errors = curve.get_data()
    assert list(marker.get_xdata()) == [row.noise_scale_needed]
    assert marker.get_ydata()[0] <= precision.get_ydata()[0] == 0.01
    assert errors[scales > row.noise_scale_needed][0] > 0.01 and len(scales) > 5


def test_the_nearest_is_judged_by_its_systematic_error_too():
    first, second = (
        dataclasses.replace(report().rows[0], reachable=False, bias=bias, systematic=systematic)
        for bias, systematic in ((0.001, 0.2), (0.02, 0.03))
    )
    assert dataclasses.replace(report(), rows=[first, second]).recommended is second


def test_names_stay_text_in_every_form():
    assert "\x1b" not in str(report())
    assert "<script>" not in report()._repr_html_()
    latex = report().to_latex()
    assert latex.isascii()
    assert (
        r"\textless{}script" in latex
        and r"\& 100\%\_" in latex
        and r"\$\textbackslash{}x\$" in latex
    )
    result = tud.compile(tud.Problem([np.eye(2)], "0", {HOSTILE: "Z"})).run()
    assert "\x1b" not in str(result) and "<script>" not in result._repr_html_()


def test_the_page_is_self_contained_with_five_plots():
    page = report().to_html()
    assert "<script" not in page and "&lt;script&gt;" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 5
    for source in sources:
        data = base64.b64decode(source.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(data).tag.endswith("svg")
