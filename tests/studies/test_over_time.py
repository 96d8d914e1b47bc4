"""Sweeps over time, which share one evolution, and the plots along the sites."""

import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud._util import progress
from cirq_tud.methods.trotter import reference, solver
from cirq_tud.studies.reports import plots, site_plots
from cirq_tud.studies.sweeps import exact_values
from tests.helpers import ROOT
from tests.methods.trotter.models import ising, worst

QUICK = {"methods": "trotter", "steps": 2, "noiseless": True, "mitigation": "none", "shots": 1000}


def test_a_sweep_over_time_evolves_once(monkeypatch):
    calls, over_time = [], reference.over_time
    monkeypatch.setattr(reference, "over_time", lambda *a: calls.append(a[1]) or over_time(*a))
    with monkeypatch.context() as patch:
        patch.setattr(solver, "evolved", None)  # No point solves again for its bound.
        rows = tud.sweep(lambda time: ising(3, time=time), {"time": [1, 0, 0.5]}, jobs=1, **QUICK)
    assert calls == [[0, 0.5, 1]]
    for row in rows:
        alone = ising(3, time=row["time"]).exact_values()[row["observable"]]
        assert row["exact"] == pytest.approx(alone, abs=1e-6)
        assert row["bound"] == pytest.approx(abs(row["ideal"] - alone), abs=2e-6)


def test_a_sweep_has_a_bar_before_its_first_point(monkeypatch):
    seen, shared = [], exact_values.shared

    def watched(result):
        seen.append(progress._current.get().state()[0])
        return result

    monkeypatch.setattr(exact_values, "shared", lambda problems: watched(shared(problems)))
    tud.sweep(lambda time: watched(_qubit(time, 1)), {"time": [1]}, jobs=1, progress=True, **QUICK)
    assert seen == ["preparing: problems", "preparing: exact values"]


def test_rows_are_the_same_on_dask_and_in_any_order():
    distributed = pytest.importorskip("distributed")
    family = lambda time: ising(2, time=time)  # noqa: E731
    here = tud.sweep(family, {"time": [0.5, 1]}, jobs=1, **QUICK)
    cluster = {"processes": False, "n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with distributed.Client(protocol="tcp://", dashboard_address=None, **cluster) as client:
        there = tud.sweep(family, {"time": [1, 0.5]}, executor=client.get_executor(), **QUICK)
    assert here == there[2:] + there[:2]


def test_a_network_gives_all_times_from_one_evolution():
    times = [0, 0.3, 0.6]
    found = exact_values.shared([ising(12, time=t, observables=["Z0", "X0"]) for t in times])
    for time, known in zip(times, found, strict=True):
        near_the_end = reference.reference(ising(5, time=time, observables=["Z0", "X0"]))
        assert worst(known.values, near_the_end.values) < 1e-3


def _qubit(time, field):
    channel = tud.Channel.from_lindbladian({"X": field}, time=time, parameters={"whole": time})
    return tud.Problem(channel, "0", "Z")


@pytest.mark.parametrize(
    ("field", "angle", "is_shared"),
    [
        (1, lambda time: 2 * time, True),
        ("t", lambda time: time**2, True),
        ("t / whole", lambda time: time, False),
        ("whole", lambda time: 2 * time**2, False),
    ],
)
def test_only_one_model_at_several_times_is_shared(field, angle, is_shared):
    problems = [_qubit(time, field) for time in (1, 2)]
    assert (exact_values.shared(problems) is not None) == is_shared
    times, values = exact_values.fine_curves([1, 2], problems, lambda t: _qubit(t, field))["Z"]
    assert len(times) > 40
    assert np.abs(np.cos(angle(np.array(times))) - values).max() < 1e-6


def test_the_plot_of_three_levels_has_a_fine_exact_curve(tmp_path, monkeypatch):
    def family(time):
        ladder = np.diag([1, 1j], 1)
        channel = tud.Channel.from_lindbladian(ladder + ladder.conj().T, [0.3 * ladder], time=time)
        return tud.Problem(channel, [0.6, 0, 0.8j], {"current": 1j * (ladder - ladder.conj().T)})

    drawn, to_bytes = [], plots.to_bytes
    monkeypatch.setattr(plots, "to_bytes", lambda f, *a: drawn.append(f) or to_bytes(f, *a))
    settings = {"methods": "sz-nagy", "noiseless": True, "jobs": 1}
    tud.sweep(family, {"time": [0.5, 2]}, plot=tmp_path / "a.svg", **settings)
    times, values = drawn[0].axes[0].lines[0].get_data()
    assert len(times) > 100
    assert values[77] == pytest.approx(family(times[77]).exact_values()["current"], abs=1e-8)


def test_repeated_observables_are_found():
    words = [*(f"Z{s}" for s in range(6)), *(f"X{s} Y{s + 1}" for s in range(5)), "X0"]
    families = site_plots.families_of(ising(6, observables=words))
    assert {label: list(own.values()) for label, own in families.items()} == {
        "Z": [0, 1, 2, 3, 4, 5],
        "XY": [0, 1, 2, 3, 4],
    }


def test_run_draws_the_profile_and_keeps_an_existing_file(cli, tmp_path):
    command = ("run", ROOT / "examples/ising_chain.toml", "--set", "sites=5", "--steps", 2)
    command += ("--noiseless", "--plot", tmp_path / "a.svg")
    assert cli(*command)[0] == 0
    assert "<!-- site -->" in (tmp_path / "a.svg").read_text("utf-8")
    assert cli(*command)[0] == 2
