"""The package in places where it cannot write, and without its optional packages."""

import configparser
import os
import runpy
import sys
import tempfile

import cirq
import numba
import numpy as np
import pytest
from packaging.requirements import Requirement

import cirq_tud as tud
from cirq_tud.methods.qsp import real_qsp
from cirq_tud.simulation import exact, trajectories
from cirq_tud.simulation.folded import FoldedEvolver
from cirq_tud.simulation.networks.chain import NotConvergedError
from tests.helpers import ROOT

KERNEL = "from cirq_tud._util import jit\n@jit.compiled()\ndef double(x):\n    return 2 * x\n"


@pytest.fixture
def kernel(write, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return write("kernel.py", KERNEL)


def double(kernel, x):
    return runpy.run_path(str(kernel), run_name="kernel")["double"](x)


def test_compiled_code_runs_where_nothing_can_be_written(kernel, monkeypatch):
    def refuse(*arguments, **keywords):
        raise PermissionError("read-only file system")

    # This is how Numba tries a folder. Permissions would not stop a test that runs as root.
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert double(kernel, 2) == 4
    assert not list(kernel.parent.rglob("*.nbi"))


@pytest.mark.skipif(os.name != "posix", reason="needs mode bits")
@pytest.mark.parametrize(("mode", "cached"), [(0o755, True), (0o777, False)])
def test_compiled_code_is_cached_only_where_others_cannot_write(mode, cached, kernel):
    folder = kernel.with_name("__pycache__")
    folder.mkdir()
    folder.chmod(mode)
    assert double(kernel, 2) == 4
    assert bool(list(folder.glob("*.nbi"))) == cached


def test_no_module_asks_numba_for_a_cache_by_itself():
    asking = [p.name for p in ROOT.glob("cirq_tud/**/*.py") if b"cache=True" in p.read_bytes()]
    assert asking == ["jit.py"]


@pytest.mark.parametrize(
    ("python", "system", "machine", "required"),
    [
        ("3.11", "linux", "x86_64", True),
        ("3.13", "darwin", "arm64", True),
        ("3.13", "darwin", "x86_64", True),
        ("3.12", "win32", "AMD64", True),
        ("3.14", "linux", "x86_64", False),
        ("3.12", "linux", "aarch64", False),
        ("3.12", "win32", "ARM64", False),
    ],
)
def test_qsim_is_required_only_where_it_installs_from_wheels(python, system, machine, required):
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    lines = setup["options"]["install_requires"].strip().splitlines()
    markers = {each.name: each.marker for each in map(Requirement, lines)}
    platform = {"python_version": python, "sys_platform": system, "platform_machine": machine}
    for name, extra in (("qsimcirq", "qsim"), ("pyqsp", "pyqsp")):
        assert markers[name].evaluate(platform) == required
        assert name in setup["options.extras_require"][extra]


def test_without_qsim_only_trajectories_are_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "qsimcirq", None)
    assert not trajectories.is_available()
    program = tud.compile(tud.Problem(cirq.amplitude_damp(0.3), "1", ["Z"]), "stinespring")
    assert program.run(seed=0)["Z"].value == pytest.approx(-0.4, abs=0.015)

    def too_entangled(*arguments):
        raise NotConvergedError("too entangled")

    monkeypatch.setattr(exact, "MAX_DENSITY_QUBITS", 0)
    monkeypatch.setattr(FoldedEvolver, "bits", too_entangled)
    with pytest.raises(tud.TudError, match="extra 'qsim'"):
        tud.NoisySampler().run(program.circuits[0])


def test_without_pyqsp_only_its_solver_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyqsp", None)
    assert len(real_qsp.find_phases(np.array([0, 0.5]))) == 2
    with pytest.raises(tud.TudError, match="extra 'pyqsp'"):
        real_qsp.find_phases(np.array([0, 0.5]), "pyqsp")
