"""Who takes a sampler's shots, so that a rehearsal never passes for a processor's run.

It is read from the sampler's attributes alone. Nothing here contacts a server.
"""

from __future__ import annotations

import hashlib
import json
import types
from collections.abc import Iterator, Mapping

import cirq
import cirq_google
from cirq_google import engine
from cirq_google.engine.abstract_local_engine import AbstractLocalEngine
from cirq_google.engine.abstract_local_processor import AbstractLocalProcessor

from cirq_tud.hardware import Profile, profile_format
from cirq_tud.simulation import NoisySampler, cache_keys

Provenance = Mapping[str, str]
"""Facts such as "processor" and "snapshot". Samplers with the same facts are one source."""

# The attributes by which a sampler or a processor says where its circuits go.
_ADDRESS = {
    "processor": "processor_id",
    "project": "project_id",
    "run": "run_name",
    "snapshot": "snapshot_id",
    "configuration": "device_config_name",
    "target": "target",
}
# Classes that take shots themselves, unlike a class that may only pass them on.
_KNOWN_SAMPLERS = {
    *("ProcessorSampler", "NoisySampler", "QSimSimulator", "Simulator", "DensityMatrixSimulator"),
    *("CliffordSimulator", "StabilizerSampler", "ZerosSampler"),
}
_SERVICES = engine.AbstractProcessor, engine.AbstractEngine


def provenance_of(sampler: object, profile: Profile) -> Provenance:
    """The facts of a sampler. One that wraps another, to retry or to count, has that one's.

    Args:
        sampler: What runs the circuits.
        profile: The program's. A simulator's noise is known by its action on these qubits.
    """
    found: dict[str, set[str]] = {}
    for fact, value in _facts(sampler, profile, set()):
        found.setdefault(fact, set()).add(value)
    return {fact: " and ".join(sorted(values)) for fact, values in found.items()}


def describe(provenance: Provenance) -> str:
    """Such as "ProcessorSampler (kind virtual, processor rainbow)"."""
    details = ", ".join(f"{fact} {own}" for fact, own in provenance.items() if fact != "sampler")
    return provenance.get("sampler", "a sampler") + (f" ({details})" if details else "")


def differs_by_class(name: str, provenance: Provenance) -> bool:
    """Whether a sampler of which only the class's name is known was surely another source."""
    own = set(provenance.get("sampler", "").split(" and "))
    return name in _KNOWN_SAMPLERS and own <= _KNOWN_SAMPLERS and name not in own


def may_become(before: Provenance, after: Provenance) -> bool:
    """Whether a wrapper could come to have the later facts by building a sampler on first use."""

    def entries(provenance: Provenance) -> set[tuple[str, str]]:
        return {(fact, own) for fact, value in provenance.items() for own in value.split(" and ")}

    # A wrapper that holds nothing yet gives its own class as the sampler.
    lasting = {(f, own) for f, own in entries(before) if f != "sampler" or own in _KNOWN_SAMPLERS}
    return before.get("sampler") != after.get("sampler") and lasting <= entries(after)


def _facts(holder: object, profile: Profile, seen: set[int]) -> Iterator[tuple[str, str]]:
    """Those of a sampler, a processor or an engine, and of all that it passes circuits on to."""
    seen.add(id(holder))
    names = [kind.__name__ for kind in type(holder).__mro__]
    known = next((name for name in names if name in _KNOWN_SAMPLERS), None)
    is_service = isinstance(holder, _SERVICES)
    if isinstance(holder, cirq_google.ProcessorSampler) and hasattr(holder, "processor"):
        inner: list[object] = [holder.processor]
    else:
        wanted = cirq.Sampler if is_service else (cirq.Sampler, *_SERVICES)
        inner = [own for own in _attributes(holder) if isinstance(own, wanted)]
    inner = [own for own in inner if id(own) not in seen]

    if isinstance(holder, engine.EngineProcessor | engine.Engine):
        yield "kind", "real"
    elif isinstance(holder, AbstractLocalProcessor | AbstractLocalEngine):
        yield "kind", "virtual"
    if is_service:
        yield "class", names[0]
    elif known or not inner:
        yield "sampler", known or names[0]
    for fact, name in _ADDRESS.items():
        value = getattr(holder, name, None) or getattr(holder, f"_{name}", None)
        if isinstance(value, str) and value:
            yield fact, value
    if isinstance(holder, NoisySampler):
        yield "noise", _digest(holder._profile)
    elif isinstance(noise := getattr(holder, "noise", None), cirq.NoiseModel):
        is_noiseless = noise is cirq.NO_NOISE
        yield "noise", "none" if is_noiseless else cache_keys.action_key(noise, profile)[:8]
    for own in inner:
        for fact, value in _facts(own, profile, seen):
            yield "simulator" if is_service and fact == "sampler" else fact, value


def _attributes(holder: object) -> Iterator[object]:
    """What it or its class holds: directly, in a list or a table, or by a bound method."""
    for owner in holder, *type(holder).__mro__:
        for value in getattr(owner, "__dict__", {}).values():
            if isinstance(value, types.MemberDescriptorType):  # A slot.
                value = getattr(holder, value.__name__, None)
            if isinstance(value, types.MethodType):
                yield value.__self__
            elif isinstance(value, list | tuple | dict):
                yield from value.values() if isinstance(value, dict) else value
            else:
                yield value


def _digest(profile: Profile) -> str:
    """Eight digits that change with the noise that is simulated on this profile."""
    if profile.noise_model is not None:
        return cache_keys.action_key(profile.noise_model, profile)[:8]
    described = profile_format.describe(profile)
    errors = json.dumps([described[key] for key in ("durations", "qubits", "pairs")])
    # Another machine may round a calibration's last digits in another way.
    rounded = json.loads(errors, parse_float=lambda number: f"{float(number):.6g}")
    return hashlib.sha256(repr(rounded).encode()).hexdigest()[:8]
