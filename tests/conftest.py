import gc
import os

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


def pytest_collection_finish():
    """Spares the collector from walking the imported libraries again and again."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture
def short_fits(monkeypatch):
    """For tests that are not about fitting: a dilation's search gives up after a moment."""
    monkeypatch.setattr("cirq_tud.compiler.dilation_fitting._SECONDS", 0.3)


@pytest.fixture
def averaged_twirls(monkeypatch):
    """For tests that are not about twirling: the simulator takes the copies' exact average."""
    monkeypatch.setattr("cirq_tud.execution.runs._COPIES_BUDGET", 0)
    monkeypatch.setattr("cirq_tud.execution.runs._COPIES_BUDGET_ON_DEVICE", 0)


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
