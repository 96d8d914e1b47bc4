"""Observables in any unit, such as energies in joules."""

import dataclasses
import re

import cirq
import numpy as np
import pytest
from matplotlib.figure import Figure

import cirq_tud as tud
from cirq_tud.studies.reports import plots

X, Z = cirq.unitary(cirq.X), cirq.unitary(cirq.Z)


def compiled(observables, state="1"):
    return tud.compile(tud.Problem(cirq.amplitude_damp(0.3), state, observables), "stinespring")


def cells(result, name):
    return next(line for line in str(result).splitlines() if line.startswith(name)).split()[1:]


def unsampled(result):
    blank = dict.fromkeys(["ideal", "noisy", "value", "stderr", "mitigated"])
    estimates = {name: dataclasses.replace(e, **blank) for name, e in result.observables.items()}
    return dataclasses.replace(result, observables=estimates)


@pytest.mark.parametrize(
    ("unit", "printed"),
    [(3.3e-24, "-1.3200e-24"), (3.3e-9, "-1.3200e-09"), (3.3, "-1.3200"), (3.3e24, "-1.3200e+24")],
)
def test_a_result_prints_in_any_unit(unit, printed):
    result = compiled({"E": unit * Z}).run(seed=0)
    exact, _, _, value, _, stderr, *_ = cells(result, "E")
    assert exact == printed == cells(unsampled(result), "E")[0]
    assert float(value) == pytest.approx(result["E"].value, rel=1e-3, abs=0)
    assert float(stderr) == pytest.approx(result["E"].stderr, rel=0.05, abs=0)
    assert printed in result._repr_html_()
    plain = compiled({"E": Z}).run(seed=0)["E"]
    assert result["E"].stderr / unit == pytest.approx(plain.stderr, rel=0.01)


def test_rounding_in_an_ordinary_zero_is_not_taken_for_a_unit():
    result = compiled({"Ex": X}).run(seed=0)
    dusty = {"Ex": dataclasses.replace(result["Ex"], exact=2e-17)}
    result = dataclasses.replace(result, observables=dusty)
    assert re.fullmatch(r"0\.0000", cells(result, "Ex")[0])
    assert cells(unsampled(result), "Ex")[0] == "0.0000"


@pytest.mark.parametrize("unit", [1e-24, 1e-3, 1e24])
def test_observables_of_very_different_sizes_are_all_measured(unit):
    result = compiled({"Ez": unit * Z, "Ex": X}, "+").run(100_000, seed=0)
    for estimate, size, exact in ((result["Ez"], unit, 0.3), (result["Ex"], 1, 0.7**0.5)):
        assert estimate.stderr / size < 0.03
        assert abs(estimate.value / size - exact) < 4 * estimate.stderr / size


def test_the_error_budget_shows_tiny_units():
    report, ax = compiled({"E": 3.3e-24 * Z}).report(precision=1e-26), Figure().add_subplot()
    plots.error_budget(ax, report.rows, ["stinespring"], report.precision)
    assert max(np.max(line.get_xdata()) for line in ax.lines) < 1e-24
