"""References that the package did not compute, and small builders."""

import functools
import json
from pathlib import Path

import cirq
import numpy as np
import pytest
import scipy.stats
from cirq_google.engine import virtual_engine_factory
from hypothesis import strategies

import cirq_tud as tud
from benchmarks.checking import lowering_error
from benchmarks.shared import PUBLISHED as PUBLISHED
from benchmarks.shared import WORKLOADS as WORKLOADS

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/data/cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
PROFILES = ["willow_pink", "weber", "rainbow", "weber_sqrt_iswap", "rainbow_sqrt_iswap"]
ONE_OF_EACH_GATE = ["willow_pink", "weber", "rainbow_sqrt_iswap"]
METHODS = [
    "tud",
    "fud",
    "tud-direct",
    "fud-sz-nagy",
    "svd",
    "sz-nagy",
    "lcu",
    "stinespring",
    "ensemble",
    "auto",
]
QSVT_METHODS = METHODS[:3]

QUICK_START = "import atexit, gc; gc.disable(); atexit.register(gc.freeze)\n"
"""Opens a child's script. Collecting garbage is a third of the time to import Cirq and exit."""

rngs = strategies.integers(0, 2**32 - 1).map(np.random.default_rng)
line = cirq.LineQubit.range


class Unpaid(cirq.Sampler):
    """Fails the test if it is asked for any shot."""

    def run_sweep(self, program, params, repetitions=1):
        pytest.fail(f"{repetitions} more shots of {program.all_measurement_key_names()}")


def case(name):
    return tud.load_problem(CASES / f"{name}.toml")


@functools.cache
def compiled_case(name, method, profile="willow_pink", **settings):
    return tud.compile(case(name), method, profile, **settings)


def device(profile):
    return virtual_engine_factory.create_device_from_processor_id(processor(profile))


def processor(profile):
    return profile.removesuffix("_sqrt_iswap")


def random_unitary(size, rng):
    return scipy.stats.unitary_group.rvs(size, random_state=rng)


def random_operator(size, rng, low=0.25, high=0.9):
    return random_unitary(size, rng) * rng.uniform(low, high, size) @ random_unitary(size, rng)


def random_hermitian(size, rng, high=0.9):
    basis = random_unitary(size, rng)
    return basis * rng.uniform(-high, high, size) @ basis.conj().T


def random_kraus(size, count, rng):
    return list(random_unitary(size * count, rng)[:, :size].reshape(count, size, size))


def random_paulis(qubits, terms, rng, real=False):
    words = ("".join(rng.choice(list("IXYZ"), qubits)) for _ in range(terms))
    return {word: rng.normal() + (0 if real else 1j * rng.normal()) for word in words}


def pauli_matrix(terms):
    return sum(complex(c) * cirq.unitary(cirq.DensePauliString(word)) for word, c in terms.items())


def block_of(circuit, ancillas, system):
    size = 2 ** len(system)
    return circuit.unitary(qubit_order=[*ancillas, *system])[:size, :size]


def distance(a, b):
    return np.linalg.norm(a - b, 2)


def svd_unitaries(block, hermitian=False):
    """Theorem 3, or for a Hermitian block Algorithm 2's pair."""
    if hermitian:
        values, left = np.linalg.eigh(block)
        right = left.conj().T
    else:
        left, values, right = np.linalg.svd(block)
    root = np.sqrt(np.maximum(1 - values**2, 0))
    return [left * (values + sign * root) @ right for sign in (1j, -1j)]


def channel_value(kraus, rho, observable):
    return sum(np.trace(observable @ a @ rho @ a.conj().T) for a in kraus).real


def two_qubit_gates(circuit):
    return sum(
        len(op.qubits) == 2 and not cirq.is_measurement(op) for op in circuit.all_operations()
    )


def assert_lowers(circuit, profile="willow_pink", zeroed=(), **settings):
    """Lowers the circuit, and holds its action and its counts against the written-out gates."""
    low = tud.lower(circuit, profile, zeroed=zeroed, **settings)
    assert lowering_error(circuit, low, zeroed) < 1e-6
    operations = list(low.circuit.all_operations())
    assert low.cost.two_qubit_gates == two_qubit_gates(low.circuit)
    assert low.cost.two_qubit_gates == sum(low.cost.by_origin.values())
    assert low.cost.one_qubit_gates == len(operations) - low.cost.two_qubit_gates
    assert low.cost.depth == len(low.circuit)
    assert low.cost.qubits == len(low.circuit.all_qubits())
    return low


def assert_ideal(program, expected, tolerance=None):
    """The noiseless values of the lowered circuits are within the stated bound."""
    result = program.run(10**5, seed=0, noiseless=True)
    for name, value in expected.items():
        assert abs(result[name].exact - value) < 1e-8
        assert abs(result[name].ideal - value) <= result[name].bound + 1e-9
        assert abs(result[name].ideal - value) <= (tolerance or np.inf)
    return result
