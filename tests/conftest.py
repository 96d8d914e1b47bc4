import gc
import math
import os
from pathlib import Path

# Two test processes share two cores, and the matrices are small.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=15,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Importing the libraries makes many objects and no garbage. This lasts until the tests are found.
gc.disable()


def pytest_collection_finish():
    """Spares the collector from walking the imported libraries again and again."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)
    gc.enable()


@pytest.fixture(scope="session", autouse=True)
def kernels_shared_out():
    """Each of two workers has Numba compile half of its kernels, and finds the others on disk."""
    worker = os.environ.get("PYTEST_XDIST_WORKER")
    if worker == "gw0":
        _route_and_schedule()
    elif worker == "gw1":
        _fit_and_simulate()


def _route_and_schedule():
    import cirq

    import cirq_tud as tud

    tud.lower(cirq.testing.random_circuit(5, 12, 1, {cirq.CZ: 2, cirq.H: 1}, random_state=0))


def _fit_and_simulate():
    import cirq

    import cirq_tud as tud
    from cirq_tud.circuits.synthesis import fitting, search, strategies

    goal = fitting.MatrixGoal(cirq.testing.random_unitary(4, random_state=0), width=2)
    search.Search(cirq.unitary(cirq.CZ)).find(goal, strategies.Quick(below=4))
    # A stored program needs no lowering.
    tud.load_program(Path(__file__).parent / "data/formats/program").run(1000, seed=0)


@pytest.fixture
def short_fits(monkeypatch):
    """For tests that are not about fitting: each search gives up after a moment."""
    monkeypatch.setattr("cirq_tud.compiler.dilation_fitting._SECONDS", 0.3)
    monkeypatch.setattr("cirq_tud.compiler.lowering.dense_gates._SECONDS", 0.3)
    monkeypatch.setattr("cirq_tud.compiler.compilation._PEEPHOLE_PROGRAM_SECONDS", 0.2)


@pytest.fixture
def averaged_twirls(monkeypatch):
    """For tests that are not about twirling: the simulator takes the copies' exact average."""
    monkeypatch.setattr("cirq_tud.execution.runs._COPIES_BUDGET", 0)
    monkeypatch.setattr("cirq_tud.execution.runs._COPIES_BUDGET_ON_DEVICE", 0)


@pytest.fixture(autouse=True)
def proportional_errors(monkeypatch):
    """For tests that are not about the noise scale: its search takes the error to be proportional.

    Every printed report would otherwise plan some ten more runs for each row.
    """

    def error_at(search, scale):
        own = search._errors[1.0]
        return search._errors.setdefault(scale, own * scale if own < math.inf else own)

    monkeypatch.setattr("cirq_tud.execution.prediction.noise_search.NoiseSearch._error", error_at)


@pytest.fixture
def cli(capsys):
    """Runs the command in this process, and gives (exit code, standard output, standard error)."""
    from cirq_tud.cli import main

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return call


@pytest.fixture
def write(tmp_path):
    def to_file(name, content):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return to_file
