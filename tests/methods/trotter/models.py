"""Models for the tests of local steps, and their values by QuTiP and by Cirq."""

import dataclasses
import functools
import json

import cirq
import numpy as np
import qutip

import cirq_tud as tud
from cirq_tud.methods.trotter import pauli_states, solver
from cirq_tud.methods.trotter.evolution import Evolution
from cirq_tud.methods.trotter.reference import Reference
from tests.helpers import ROOT

FOLDER = ROOT / "benchmarks/many_body"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
_PAULIS = {"I": qutip.qeye(2), "X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}


@functools.cache
def model(name):
    return tud.load_problem(FOLDER / f"{name}.toml")


def bonds_of_chain(spins):
    return [(site, site + 1) for site in range(spins - 1)]


def bonds_of_square(rows, columns):
    across = [(s, s + 1) for s in range(rows * columns) if (s + 1) % columns]
    return across + [(s, s + columns) for s in range((rows - 1) * columns)]


def ising(spins, bonds=None, time=1.5, observables=None, field=0.7):
    terms = {f"Z{a} Z{b}": 1 for a, b in bonds or bonds_of_chain(spins)}
    terms |= {f"X{site}": field for site in range(spins)}
    decay = [{"operator": f"lower{site}", "rate": 0.16} for site in range(spins)]
    channel = tud.Channel.from_lindbladian(terms, decay, time=time)
    return tud.Problem(channel, "1" * spins, observables or [f"Z{s}" for s in range(spins)])


def quick_run(program, noiseless=True):
    """Without mitigation, and without the time that finding exact values takes."""
    unknown = Reference(dict.fromkeys(program.names))
    program = dataclasses.replace(program, find_exact=lambda: unknown)
    return program.run(10**4, seed=0, noiseless=noiseless, mitigation="none")


def ideal(program):
    """From the lowered circuits, with no noise."""
    return {name: estimate.ideal for name, estimate in quick_run(program).observables.items()}


def stepped(problem, steps):
    """The product formula's values, with no circuit: quick at many steps."""
    evolution = Evolution(problem)
    channels = [channel for layer in evolution.layers(steps)[0] for channel in layer]
    end = solver.after_channels(channels, pauli_states.on_sites(problem, range(problem.num_qubits)))
    return {
        name: sum(weight * pauli_states.value_of(word, end) for word, weight in words.items())
        for name, words in evolution.observables.items()
    }


def qobj(terms):
    words = ((qutip.tensor([_PAULIS[letter] for letter in w]), c) for w, c in terms.items())
    return sum(complex(c) * word for word, c in words)


def by_qutip(hamiltonian, jumps, rho, time, observables, **options):
    """The operators are in QuTiP's forms, and the observables are words."""
    width = len(rho).bit_length() - 1
    start = qutip.Qobj(rho, dims=[[2] * width] * 2)
    options = {"atol": 1e-11, "rtol": 1e-9, "nsteps": 10**6} | options
    end = qutip.mesolve(hamiltonian, start, [0, time], jumps, options=options).states[-1]
    return {word: float(np.real(qutip.expect(qobj({word: 1}), end))) for word in observables}


def by_cirq(program, noise=None):
    """The values of single-word observables, by Cirq's simulator on the emitted circuits."""
    totals = dict.fromkeys(program.names, 0.0)
    for circuit, compiled in zip(program.circuits, program.compiled, strict=True):
        (readout,) = circuit[-1].operations
        qubits = [*readout.qubits, *sorted(circuit.all_qubits() - set(readout.qubits))]
        body = circuit[:-1]
        if noise is not None:
            body = cirq.Circuit(noise.noisy_moments(body, sorted(qubits)))
        simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
        rho = simulator.simulate(body, qubit_order=qubits).final_density_matrix
        weights = np.diag(rho).real.reshape(2 ** len(readout.qubits), -1).sum(axis=1)
        bits = np.array(list(np.ndindex((2,) * len(readout.qubits))))
        for name, terms in compiled.score.parities.items():
            for weight, places in terms:
                totals[name] += weight * weights @ (-1.0) ** bits[:, list(places)].sum(axis=1)
    return totals


def worst(found, expected):
    return max(abs(found[name] - value) for name, value in expected.items())
