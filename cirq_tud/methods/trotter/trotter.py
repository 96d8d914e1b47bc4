"""Second-order steps of local channels, on ancillas that are reset. Nothing is solved first."""

from __future__ import annotations

import cirq
import numpy as np

from cirq_tud.errors import TudError, located
from cirq_tud.hardware import Profile
from cirq_tud.methods.method import Method
from cirq_tud.methods.options import Options
from cirq_tud.methods.plan import Branch, Plan
from cirq_tud.methods.preparation import preparations_of
from cirq_tud.methods.trotter import local_steps, step_costs, step_error
from cirq_tud.methods.trotter.evolution import Evolution, ObservableError, evolution_of
from cirq_tud.problem.forms.kraus_set import KrausSet
from cirq_tud.problem.master_equation import IntegrationError
from cirq_tud.problem.problems import Problem

_SAMPLED_WORDS = 6


def _plan(problem: Problem, options: Options, profile: Profile) -> Plan:
    evolution, steps = checked_evolution(problem, options), options.steps or 1
    step_costs.require_buildable(evolution, profile, steps)
    decay_exponent, _ = step_costs.decay_and_gates(evolution, profile, steps)
    layers, spins = evolution.layers(steps)
    _require_room(evolution, local_steps.count_qubits(layers, spins, profile), len(spins), profile)
    errors = evolution.errors(steps)
    measured = {site for word in evolution.words for site, _ in word}
    operations, placement = local_steps.circuit_of(layers, spins, measured, profile)

    branch = Branch(
        "steps",
        operations,
        weight=1.0,
        placement=placement,
        spins=max(len(spins), 1),
        decay_exponent=decay_exponent,
    )
    qubits = set(map(cirq.LineQubit, spins))
    return Plan(
        [preparation.branch(branch, qubits) for preparation in preparations_of(problem)],
        bounds={name: error.bound for name, error in errors.items()},
        step_errors={name: error.size for name, error in errors.items()},
        steps=steps,
        notes=_notes(evolution, steps, errors, len(spins)),
    )


def _outline(problem: Problem, options: Options, profile: Profile) -> Plan:
    """A plan with no circuit, in which each word has the worst step error of a few samples."""
    evolution, steps = checked_evolution(problem, options), options.steps or 1
    step_costs.require_buildable(evolution, profile, steps)
    try:
        worst = _sampled_error(evolution, steps)
    except IntegrationError:
        worst = step_error.TRIVIAL.likely
    errors = {
        name: worst * sum(abs(weight) for word, weight in words.items() if word)
        for name, words in evolution.observables.items()
    }
    decay, gates = step_costs.decay_and_gates(evolution, profile, steps)
    spins = problem.num_qubits
    branch = Branch("steps", [], 1.0, spins=spins, decay_exponent=decay, outlined_gates=gates)
    return Plan([branch], steps=steps, step_errors=errors)


def _sampled_error(evolution: Evolution, steps: int) -> float:
    spaced = np.linspace(0, len(evolution.words) - 1, min(_SAMPLED_WORDS, len(evolution.words)))
    return max((evolution.rough_error(evolution.words[int(n)], steps) for n in spaced), default=0)


def _step_counts(problem: Problem, options: Options, profile: Profile) -> list[int]:
    """The numbers of steps to choose among. With no step error there is nothing to choose by."""
    evolution = checked_evolution(problem, options)
    counts = step_costs.candidates(evolution, profile)
    step_costs.require_buildable(evolution, profile, counts[0])
    with located("its step error cannot be found, so `steps` must be given"):
        _sampled_error(evolution, counts[0])
    return counts


def checked_evolution(problem: Problem, options: Options) -> Evolution:
    """The problem's product formula, or a `TudError` that says why it has none."""
    if isinstance(problem.channel.form, KrausSet):
        raise TudError(
            "it needs local terms, as a Lindbladian, a circuit or a product of channels has; these "
            "are Kraus operators"
        )
    if options.refers_to_block or options.amplify:
        raise TudError("it encodes no operator, so it takes no spectrum, scale or amplification")
    return evolution_of(problem)


def _require_room(evolution: Evolution, needed: int, spins: int, profile: Profile) -> None:
    available = len(profile.qubits)
    if needed <= available:
        return
    shortage = (
        f"too few qubits: {spins} spins and their ancillas need {needed}, and {profile.name} has "
        f"{available}"
    )
    if profile.resets:
        raise TudError(f"{shortage}. Choose a larger profile, or observables on fewer spins")
    fitting = 0 if evolution.is_exact else step_costs.most_steps(evolution, profile)
    advice = (
        f"{fitting} step(s) would fit" if fitting else "Take fewer spins, or a profile with resets"
    )
    raise TudError(f"{shortage}. It has no reset, so each jump takes a fresh ancilla. {advice}")


def _notes(
    evolution: Evolution, steps: int, errors: dict[str, ObservableError], spins: int
) -> list[str]:
    notes = []
    largest = max(error.size for error in errors.values())
    if failure := next((error.failure for error in errors.values() if error.failure), ""):
        notes.append(
            f"The step error of {steps} step(s) is unknown for some or all Pauli words, and "
            f"`bound` allows each of those 2. Even on six spins or fewer, {failure}."
        )
    elif not all(error.is_true for error in errors.values()):
        notes.append(
            f"The estimated step error of {steps} step(s) is up to {largest:.2g}, from clusters "
            "of six spins; `bound` is at least twice each estimate, and is no proof."
        )
    elif not evolution.is_exact:
        notes.append(
            f"The step error of {steps} step(s) is up to {largest:.2g}, against a classical "
            "solution; `bound` is that true error."
        )
    if spins < (width := evolution.stages[0].num_sites):
        notes.append(f"The observables' light cone holds {spins} of the {width} spins.")
    return notes


TROTTER = Method(
    name="trotter",
    plan=_plan,
    outline=_outline,
    step_counts=_step_counts,
    is_local=True,
    whole_channel=True,
)
