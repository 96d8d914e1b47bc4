"""How compiling local steps grows, and how long their noisy run takes beside other simulators."""

from __future__ import annotations

import functools
import tempfile
import time
import tracemalloc
from pathlib import Path

import cirq
import numpy as np
import qiskit
import qiskit_aer
import qutip

import cirq_tud as tud
from benchmarks import many_body_models as models
from benchmarks.shared import Rows, require, seconds
from cirq_tud.methods.trotter import patches

_GRID = """gate = "cz"
resets = true
topology = { rows = 16, columns = 16 }
errors = { one_qubit = 0.0005, two_qubit = 0.003, readout = [0.005, 0.01], t1_us = 70 }
"""
_SIZES = ((10, 6), (25, 6), (50, 6), (100, 6), (40, 5), (40, 15), (40, 50))
_RUN_SIZES = (10, 40)
_SHOTS = 100_000
# Aer runs one trajectory a shot, so its time is that of these few, scaled.
_AER_SHOTS = 50


def scaling() -> Rows:
    yield "Profile", "Spins", "Steps", "CZ", "Seconds", "Peak MB"
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "grid.toml")).write_text(_GRID)
        grid = tud.load_profile(path)
    for profile in (grid, tud.load_profile("willow_pink")):
        tud.compile(models.ising(3), "trotter", profile, steps=2)  # Loads the compiled code.
    for spins, steps in _SIZES:
        yield "16 × 16", spins, steps, *_compiling(spins, steps, grid)
    yield "willow_pink", 40, 6, *_compiling(40, 6, tud.load_profile("willow_pink"))


def _compiling(spins: int, steps: int, profile: tud.Profile) -> tuple[int, str, str]:
    def compile_afresh() -> int:
        patches.best_patch.cache_clear()
        program = tud.compile(models.ising(spins), "trotter", profile, steps=steps)
        return int(program.resources.two_qubit_gates)

    start = time.process_time()
    gates, taken = compile_afresh(), time.process_time() - start
    tracemalloc.start()  # It slows everything, so it gets a run of its own.
    compile_afresh()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return gates, f"{taken:.2f}", f"{peak / 1e6:.0f}"


def running() -> Rows:
    yield "Spins", "Simulator", "Seconds"
    tud.compile(models.ising(3), "trotter", steps=2).run(seed=0)  # Loads the compiled code.
    for spins in _RUN_SIZES:
        program = tud.compile(models.ising(spins), "trotter", steps=models.STEPS)
        yield (
            spins,
            "ours: exact values",
            f"{seconds(functools.partial(getattr, program, 'exact')):.1f}",
        )
        for name, mitigation in (("unmitigated", "none"), ("default mitigation", None)):
            vars(program).pop("cache", None)
            job = functools.partial(program.run, _SHOTS, seed=0, mitigation=mitigation)
            yield spins, f"ours: noisy run, {name}", f"{seconds(job):.1f}"
        if spins == _RUN_SIZES[0]:
            yield spins, "QuTiP's mesolve", f"{_by_mesolve(spins, program.exact['Z0']):.1f}"
        else:
            name = f"Aer's matrix-product state, scaled from {_AER_SHOTS} shots"
            yield spins, name, f"{_by_aer(program) * _SHOTS / _AER_SHOTS:,.0f}"


def _by_mesolve(spins: int, expected: float) -> float:
    def on(operator: qutip.Qobj, site: int) -> qutip.Qobj:
        return qutip.expand_operator(operator, [2] * spins, site).to("csr")

    z = [on(qutip.sigmaz(), site) for site in range(spins)]
    hamiltonian = sum(z[site] * z[site + 1] for site in range(spins - 1))
    hamiltonian += sum(0.7 * on(qutip.sigmax(), site) for site in range(spins))
    jumps = [0.4 * on(qutip.destroy(2), site) for site in range(spins)]
    state, start = qutip.basis([2] * spins, [1] * spins), time.perf_counter()
    found = qutip.mesolve(hamiltonian, state, [0, 1.5], jumps, e_ops=z).expect[0][-1]
    taken = time.perf_counter() - start
    require(abs(found - expected) < 1e-3, "the exact values are not QuTiP's")
    return taken


def _by_aer(program: tud.Program) -> float:
    """The same steps, with each ancilla beside its spin in Aer's line, and depolarising gates."""
    plain = models.plain_steps(models.ising(len(program.names)), models.STEPS)

    def beside_its_spin(qubit: cirq.Qid) -> cirq.Qid:
        if isinstance(qubit, cirq.LineQubit):
            return cirq.LineQubit(2 * qubit.x)
        return cirq.LineQubit(2 * int(str(qubit)[1:].partition("_")[0]) + 1)

    circuit = models.to_qiskit(plain.transform_qubits(beside_its_spin))
    circuit = qiskit.transpile(circuit, basis_gates=["cz", "u", "reset"], optimization_level=1)
    circuit.measure_all()
    error = float(np.median([pair.two_qubit for pair in program.profile.native.pairs.values()]))
    noise = qiskit_aer.noise.NoiseModel()
    noise.add_all_qubit_quantum_error(qiskit_aer.noise.depolarizing_error(error, 2), "cz")
    simulator = qiskit_aer.AerSimulator(method="matrix_product_state", noise_model=noise)

    def sample() -> None:
        result = simulator.run(circuit, shots=_AER_SHOTS, seed_simulator=0).result()
        require(result.success, "Aer did not run the circuit")

    return seconds(sample)
