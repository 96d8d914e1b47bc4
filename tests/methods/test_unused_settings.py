"""A setting changes the plan, is refused, or is named in the notes."""

import cirq
import numpy as np
import pytest

import cirq_tud as tud
from cirq_tud.compiler import compilation
from cirq_tud.methods.options import Options
from cirq_tud.methods.table import METHODS
from tests.helpers import case

SETTINGS = {
    "scale": 3,
    "spectrum": (0.999, 1),  # False, so a method that reads it refuses.
    "amplify": True,
    "estimator": "hadamard",
    "solver": "pyqsp",
}


def problem_for(name):
    if name == "trotter":
        return case("driven_qubit")
    if name in ("ensemble", "stinespring"):
        return tud.Problem(cirq.bit_flip(0.2), "0", ["Z"])
    return tud.Problem(np.diag([0.9, 0.3]), "1", ["Z"])


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("setting", SETTINGS)
def test_the_notes_name_exactly_the_settings_without_effect(name, setting):
    def plan(**given):
        made = compilation.make_plan(
            problem_for(name), METHODS[name], Options.checked(**given), tud.load_profile()
        )
        return [(branch.weight, len(branch.operations)) for branch in made.branches], [
            np.asarray(sequence.angles).tolist() for sequence in made.sequences
        ]

    given, without = {setting: SETTINGS[setting]}, plan(amplify=False)
    try:
        has_effect = plan(**{"amplify": False, **given}) != without
    except tud.TudError:
        return
    notes = METHODS[name].notes(Options.checked(**given))
    assert [note.endswith(f": {setting}.") for note in notes] == ([] if has_effect else [True])


@pytest.mark.parametrize("name", METHODS)
def test_asking_for_nothing_gets_no_note(name):
    for given in ({}, {"amplify": False, "prune": False, "epsilon": "auto", "shots": 5}):
        assert not METHODS[name].notes(Options.checked(**given))


def test_the_program_has_the_note():
    settings = {"amplify": True, "scale": 3, "spectrum": (0.9, 1), "estimator": "hadamard"}
    notes = tud.compile(case("gad"), "stinespring", **settings).notes
    assert any(note.endswith("ignored: spectrum, scale, amplify, estimator.") for note in notes)
    notes = tud.compile(case("driven_qubit"), "trotter", epsilon=1e-4, prune=True, steps=1).notes
    assert any(note.endswith("ignored: epsilon, prune.") for note in notes)
