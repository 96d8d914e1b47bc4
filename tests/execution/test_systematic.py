"""`systematic` holds the method's own error, and reads the exact values only while compiling."""

import dataclasses

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from tests.helpers import compiled_case
from tests.methods.trotter.models import ising


def stepped():
    return tud.compile(ising(3, observables=["ZII"]), "trotter", steps=2)


def without_an_operator():
    problem = tud.Problem(cirq.bit_flip(0.02), "0", ["Z"])
    return tud.compile(problem, "sz-nagy", prune=True, epsilon=0.3)


def without_levels():
    """The value moves by the amplitude of the level that is left out, and not by its population."""
    channel = tud.Channel.from_lindbladian("0.05 (|0><3| + h.c.)", "0.1 |1><0|", time=1, levels=4)
    problem = tud.Problem(channel, 0, {"O": "i |0><3| + h.c."})
    return tud.compile(problem, "sz-nagy", prune=True, epsilon=0.2)


@pytest.mark.parametrize("compiled", [stepped, without_an_operator, without_levels])
def test_without_noise_it_is_the_methods_error(compiled):
    (estimate,) = compiled().run(1000, seed=0, noiseless=True).observables.values()
    error = abs(estimate.ideal - estimate.exact)
    assert error > 0.01
    assert 0.99 * error < estimate.systematic < 1.5 * error


@pytest.mark.parametrize(
    "compiled", [lambda: compiled_case("gad", "tud-direct"), stepped, without_levels]
)
def test_a_run_does_not_look_at_the_exact_values(compiled):
    program = compiled()
    counts = program.run(20_000, seed=0).counts
    reference = dataclasses.replace(program.reference, values=dict.fromkeys(program.bounds, 5.0))
    misled = dataclasses.replace(program, find_exact=lambda: reference)
    for name, estimate in misled.combine(counts).observables.items():
        assert estimate.exact == 5
        assert (
            dataclasses.replace(estimate, exact=program.exact[name])
            == program.combine(counts)[name]
        )


def test_it_never_passes_the_distance_to_the_farthest_possible_value():
    problem = tud.Problem(cirq.amplitude_damp(0.3), "1", ["Z"])
    program = tud.compile(problem, "sz-nagy")
    unsure = dataclasses.replace(program, bounds={"Z": 50.0})
    estimate = unsure.run(1000, seed=0, noiseless=True)["Z"]
    assert estimate.systematic == pytest.approx(1 + np.abs(estimate.value))
