"""The result of a run, as users see it."""

from __future__ import annotations

import dataclasses
import functools
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

from cirq_tud._util import text_tables
from cirq_tud.compiler.bare_program import BareProgram, Resources
from cirq_tud.execution.count_tables import as_table
from cirq_tud.execution.estimation.counts import Counts
from cirq_tud.execution.precision_plan import ShotPlan
from cirq_tud.hardware.native_gates import NATIVE_GATES

SCHEMA = 1

# A row whose largest number is outside these limits is written with a power of ten. Without an
# error bar to ask for more, a row has four decimals, which run out sooner.
_LEAST_PLAIN, _LEAST_PLAIN_UNSAMPLED, _GREATEST_PLAIN = 1e-6, 1e-4, 1e6
# A value below this share of its error bound is a zero with rounding error, and sets no exponent.
_ZERO_SHARE = 1e-6
_MOST_DECIMALS, _DECIMALS_WITHOUT_ERROR = 12, 6
_HEADER = (
    *("observable", "exact", "ideal", "noisy"),
    *("estimate ± error", "systematic", "its bias", "bound on ideal"),
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Estimate:
    """One observable's values. A field is None where the system is too large to compute it.

    Attributes:
        exact: The true value, by linear algebra.
        ideal: The value of the lowered circuits, with no noise and infinite shots.
        noisy: Their value under the profile's noise, at infinite shots and unmitigated.
        value: The sampled, mitigated estimate.
        stderr: Its standard error, from the shots and the twirls. It holds no bias.
        bound: The most that `ideal` can differ from `exact`.
        mitigated: What `value` tends to with infinite shots.
        systematic: An estimate of the bias that is left in `value`, made without `exact`.
    """

    exact: float | None
    ideal: float | None = None
    noisy: float | None = None
    value: float | None = None
    stderr: float | None = None
    bound: float | None
    mitigated: float | None = None
    systematic: float | None = None


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `Program.run` gives. `result["X"]` is that observable's estimate.

    Attributes:
        observables: Each observable's `Estimate`, by name.
        shots: The total over all jobs, discarded ones included.
        seed: The built-in simulator's seed, with which the run can be repeated.
        source: Where the shots came from, or "prediction" if none were taken.
        mitigation: The names of the mitigations that were applied.
        notes: What was chosen, repaired or dropped, and what limits the values.
        plan: The shot plan, if the run was asked for a precision.
        method, profile, gate: The names of the program's method, processor and two-qubit gate.
        resources: The counts of the program's circuits, before any folding for extrapolation.
        warnings: Why the processor would refuse the circuits, or drown them in noise.
    """

    observables: Mapping[str, Estimate]
    shots: int
    seed: int | None
    source: str
    mitigation: Sequence[str]
    notes: Sequence[str]
    plan: ShotPlan | None
    method: str
    profile: str
    gate: str
    resources: Resources
    warnings: tuple[str, ...]
    _counts: Mapping[str, Counts] = dataclasses.field(default_factory=dict, compare=False)

    @functools.cached_property
    def counts(self) -> dict[str, dict[str, int]]:
        """By job key, how often each bit string came. `Program.combine` takes these raw counts."""
        return {key: as_table(own) for key, own in self._counts.items()}

    @classmethod
    def of(cls, program: BareProgram, *, notes: Sequence[str], **fields: Any) -> Result:
        """A result of `program`, with these `fields`, and these `notes` after the program's."""
        return cls(
            method=program.method,
            profile=program.profile.name,
            gate=program.profile.gate,
            resources=program.resources,
            warnings=tuple(program.warnings),
            notes=(*program.notes, *filter(None, [program.reference.source]), *notes),
            **fields,
        )

    def __getitem__(self, name: str) -> Estimate:
        return self.observables[name]

    def to_dict(self) -> dict[str, Any]:
        """Every field but the counts, as plain data."""
        return {
            "schema": SCHEMA,
            "method": self.method,
            "profile": self.profile,
            "gate": self.gate,
            "observables": {
                name: vars(estimate).copy() for name, estimate in self.observables.items()
            },
            "shots": self.shots,
            "seed": self.seed,
            "source": self.source,
            "mitigation": list(self.mitigation),
            "plan": self.plan and self.plan.to_dict(),
            "resources": vars(self.resources)
            | {"queries_formula": str(self.resources.queries_formula)},
            "notes": list(self.notes),
            "warnings": list(self.warnings),
        }

    def to_json(self) -> str:
        """`to_dict` as JSON, as `cirq-tud run --json` prints it."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def __repr__(self) -> str:
        parts = [
            text_tables.paragraphs([self._headline()]),
            *map(text_tables.to_text, self._tables()),
        ]
        return "\n\n".join([*parts, text_tables.paragraphs(self._remarks())]).rstrip()

    def _repr_html_(self) -> str:
        parts = [
            text_tables.html_paragraphs([self._headline()]),
            *map(text_tables.to_html, self._tables()),
        ]
        return "\n".join([*parts, text_tables.html_paragraphs([*self._remarks(), *self.warnings])])

    def _remarks(self) -> list[str]:
        """The notes, and how much better the processor must be if the precision was missed."""
        if self.plan is None or self.plan.reachable or self.plan.noise_scale is None:
            return list(self.notes)
        return [*self.notes, self.plan.noise_scale.sentence(self.plan.precision)]

    def _headline(self) -> str:
        shots = f": {self.shots:,} shots ({self.source})" if self.shots else ""
        seed = f", seed {self.seed}" if self.shots and self.seed is not None else ""
        mitigation = f". Mitigation: {', '.join(self.mitigation) or 'none'}" if self.shots else ""
        return f"{self.method} on {self.profile}{shots}{seed}{mitigation}."

    def _tables(self) -> list[text_tables.Table]:
        size = self.resources
        resources = {
            "largest circuit": f"of {text_tables.count(size.circuits)}",
            "qubits": text_tables.count(size.qubits),
            "queries": text_tables.count(size.queries),
            "two-qubit gates": f"{size.two_qubit_gates:,} {NATIVE_GATES[self.gate].label}",
            "depth": text_tables.count(size.depth),
            "duration": f"{text_tables.figure(size.duration_us, 3)} µs",
            "predicted fidelity": text_tables.figure(size.predicted_fidelity, 3),
        }
        rows = [_row(name, estimate) for name, estimate in self.observables.items()]
        return [[_HEADER, *rows], [list(resources), list(resources.values())]]


def rounded_to_error(estimate: Estimate) -> tuple[str, str]:
    """The texts "value ± stderr" and "systematic", to two digits of the larger of those errors.

    An error that is not 0 is never rounded to 0.
    """
    exponent = _exponent(estimate)
    larger = max(estimate.stderr or 0, estimate.systematic or 0)
    decimals = _decimals(larger, exponent) if larger else _DECIMALS_WITHOUT_ERROR
    stderr, systematic = (
        _fixed(error and max(error, 10.0 ** (exponent - decimals)), decimals, exponent)
        for error in (estimate.stderr, estimate.systematic)
    )
    value = _fixed(estimate.value, decimals, exponent)
    return value if estimate.value is None else f"{value} ± {stderr}", systematic


def _decimals(error: float, exponent: int) -> int:
    """The decimals that show two digits of this error, in units of 10^exponent."""
    return min(max(1 + exponent - math.floor(math.log10(error)), 0), _MOST_DECIMALS)


def _fixed(value: float | None, decimals: int, exponent: int) -> str:
    if value is None:
        return text_tables.MISSING
    return f"{value / 10.0**exponent:z.{decimals}f}" + (f"e{exponent:+03d}" if exponent else "")


def _exponent(estimate: Estimate) -> int:
    """The power of ten that a row's numbers share, so that their digits line up; 0 if ordinary."""
    numbers = estimate.exact, estimate.ideal, estimate.noisy, estimate.value, estimate.stderr
    size = max((abs(number) for number in numbers if number is not None), default=0.0)
    least = _LEAST_PLAIN if estimate.stderr else _LEAST_PLAIN_UNSAMPLED
    is_zero = not estimate.stderr and size <= _ZERO_SHARE * (estimate.bound or 0)
    if is_zero or not size or least <= size < _GREATEST_PLAIN:
        return 0
    return math.floor(math.log10(size))


def _row(name: str, estimate: Estimate) -> list[str]:
    exponent = _exponent(estimate)
    # A level that is never seen has next to no standard error, which earns it no more digits.
    finest = max(estimate.stderr or 10.0**exponent, (estimate.systematic or 0) / 100)
    decimals = max(4, _decimals(finest, exponent))
    mitigated, exact = estimate.mitigated, estimate.exact
    bias = None if mitigated is None or exact is None else mitigated - exact
    known = (_fixed(value, decimals, exponent) for value in (exact, estimate.ideal, estimate.noisy))
    errors = _fixed(bias, decimals, exponent), text_tables.figure(estimate.bound)
    return [name, *known, *rounded_to_error(estimate), *errors]
