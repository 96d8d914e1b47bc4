"""Physical qubits and time, against the published formulas, and qdk's telemetry, against mocks."""

import importlib
import math
import sys
from unittest import mock

import pytest

from cirq_tud import TudError
from cirq_tud.studies.physical_resources import MODELS, is_available, physical_resources

COUNTS = {"qubits": 12, "t_gates": 40, "toffoli_gates": 300, "rotations": 200}


@pytest.fixture(autouse=True)
def no_connection(monkeypatch):
    """Whatever a test does to the switch, nothing can be sent."""
    monkeypatch.setenv("QDK_PYTHON_TELEMETRY", "none")
    monkeypatch.setattr("urllib.request.urlopen", mock.Mock(side_effect=OSError))


@pytest.mark.parametrize(
    "qubits, t_gates, toffolis, rotations, error, model",
    [
        (12, 40, 300, 200, 1e-3, "surface-1e-3"),
        (90, 0, 200_000, 0, 1e-2, "surface-1e-4"),
        (400, 10**6, 10**10, 10**8, 1e-4, "surface-1e-3"),
    ],
)
def test_qubits_time_and_error_follow_the_published_layout(
    qubits, t_gates, toffolis, rotations, error, model
):
    found = physical_resources(
        qubits=qubits,
        t_gates=t_gates,
        toffoli_gates=toffolis,
        rotations=rotations,
        error=error,
        model=model,
    )
    d, t = found.code_distance, found.t_per_rotation
    patches = 2 * qubits + math.ceil(math.sqrt(8 * qubits)) + 1
    steps = t_gates + 4 * toffolis + (t + 1) * rotations
    assert found.physical_qubits - found.factory_qubits == patches * (2 * d**2 - 1)
    assert found.seconds == pytest.approx(steps * d * (5 * 50 + 100) * 1e-9)
    faults = patches * steps * 0.03 * (MODELS[model].error_rate / 0.01) ** ((d + 1) / 2)
    synthesis = rotations * 2 ** ((4.86 - t) / 0.53)
    assert faults + synthesis <= found.error * (1 + 1e-9) <= error * (1 + 1e-9)
    assert found.factory_qubits > 0
    assert f"{model}: physical error rate {MODELS[model].error_rate:g}" in str(found.model)


def test_a_lone_t_gate_waits_for_its_factory_and_cliffords_need_none(capsys):
    assert physical_resources(qubits=1, t_gates=1, toffoli_gates=0, rotations=0).factory_qubits
    assert not physical_resources(qubits=3, t_gates=0, toffoli_gates=0, rotations=0).factory_qubits
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize(
    "change, message",
    [
        ({"model": "surface"}, "Known: surface-1e-3, surface-1e-4"),
        ({"rotations": -1}, "rotations must be between"),
        ({"error": 0}, "error must be positive"),
        ({"rotations": 0, "error": 1e-30}, "cannot run these gates within an error of 1e-30"),
    ],
)
def test_bad_requests_name_their_cause(change, message):
    with pytest.raises(TudError, match=message):
        physical_resources(**COUNTS | change)


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    assert is_available()
    monkeypatch.setitem(sys.modules, "qdk", None)
    monkeypatch.setitem(sys.modules, "qdk.telemetry", None)
    assert not is_available()
    with pytest.raises(TudError, match="install the extra 'qdk'"):
        physical_resources(**COUNTS)


@pytest.mark.parametrize("variable", ["QDK_PYTHON_TELEMETRY", "QSHARP_PYTHON_TELEMETRY"])
def test_telemetry_never_starts_though_the_environment_asks_for_it(monkeypatch, variable):
    physical_resources(**COUNTS)

    def on_first_import(action):
        """Whether qdk's sender would have started, and the events that it would have got."""
        with mock.patch.dict(sys.modules), mock.patch("atexit.register"):
            for name in ("qdk", "qdk.telemetry", "qdk.telemetry_events"):
                del sys.modules[name]
            monkeypatch.delenv("QDK_PYTHON_TELEMETRY", raising=False)
            monkeypatch.setenv(variable, "enabled")
            with mock.patch("threading.Thread") as sender:
                action()
            return sender.called, sys.modules["qdk.telemetry"].telemetry_queue.qsize()

    assert on_first_import(lambda: importlib.import_module("qdk")) == (True, 1)
    assert on_first_import(lambda: physical_resources(**COUNTS)) == (False, 0)


def test_telemetry_hears_nothing_of_us_if_the_user_imported_qdk_first(monkeypatch):
    telemetry = importlib.import_module("qdk.telemetry")
    monkeypatch.setattr(telemetry, "telemetry_queue", queue := mock.Mock())
    monkeypatch.setattr(telemetry, "TELEMETRY_ENABLED", True)
    telemetry.log_telemetry("the user's own event", 1)
    physical_resources(**COUNTS)
    assert queue.put.call_count == 1
