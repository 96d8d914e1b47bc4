"""The profile file, version 1, to and from a `Profile`. docs/profiles.md describes it."""

from __future__ import annotations

import dataclasses
import functools
import math
import re
from collections.abc import Callable, Mapping
from typing import Any

import cirq
from cirq_google.engine import virtual_engine_factory

from cirq_tud._util import files, limits
from cirq_tud.errors import (
    TudError,
    brief,
    choose,
    located,
    positive_number,
    real_number,
    whole_number,
)
from cirq_tud.hardware.calibration import (
    LARGEST_ERROR,
    GateCalibration,
    Pair,
    PairCalibration,
    QubitCalibration,
)
from cirq_tud.hardware.engine_limits import Limits
from cirq_tud.hardware.native_gates import NATIVE_GATES
from cirq_tud.hardware.profile import Profile
from cirq_tud.problem.notation.expressions import to_lifetime, to_number

VERSION = 1
_SOURCES = ("processor", "base", "topology")
_KEYS = (
    *("version", "name", "description", "gate", *_SOURCES),
    *("durations", "errors", "qubits", "pairs", "dead_qubits", "dead_pairs", "noise_scale"),
    *("resets", "drift", "limits"),
)
_QUBIT_KEYS = tuple(field.name for field in dataclasses.fields(QubitCalibration))
_PAIR_KEYS = tuple(field.name for field in dataclasses.fields(PairCalibration))
_DURATIONS = ("one_qubit_ns", "two_qubit_ns", "two_qubit_decay_ns", "measurement_ns", "reset_ns")
_DRIFT_KEYS = ("seed", "errors", "angles", "reset")
_LIMIT_KEYS = tuple(field.name for field in dataclasses.fields(Limits))


def parse(
    document: Mapping[str, Any],
    name: str,
    load_base: Callable[[str, str | None], Profile],
    gate: str | None = None,
) -> Profile:
    """The profile that a document describes.

    Args:
        document: The table that a TOML or JSON file holds.
        name: The profile's name, if the document has none.
        load_base: Loads the profile that `base` names, given that name and the gate to use.
        gate: Overrides the document's `gate`.
    """
    table = files.known_keys(document, _KEYS) | ({} if gate is None else {"gate": gate})
    files.check_version(to_number(table.get("version", 1)), VERSION, "a profile")
    profile = _starting_point(table, load_base)
    for key, revise in (
        ("resets", _with_resets),
        ("durations", _with_durations),
        ("errors", _with_overall_errors),
        ("qubits", _with_qubit_errors),
        ("pairs", _with_pair_errors),
        ("dead_pairs", _without_pairs),
        ("dead_qubits", _without_qubits),
        ("noise_scale", _with_scaled_noise),
        ("drift", _with_drift),
        ("limits", _with_limits),
    ):
        if key in table:
            with located(key):
                profile = revise(profile, table[key])
    description = str(table.get("description", profile.description))
    return dataclasses.replace(profile, name=str(table.get("name", name)), description=description)


def describe(profile: Profile) -> dict[str, Any]:
    """A document that `parse` reads back without any other file or package data."""

    def label(qubit: cirq.GridQubit) -> str:
        return f"{qubit.row},{qubit.col}"

    def finite(calibration: Any) -> dict[str, Any]:
        # Stored sweeps are keyed by this document, and their keys omit a reset error of 0.
        errors = dataclasses.asdict(calibration).items()
        return {k: v for k, v in errors if v != math.inf and (k, v) != ("reset", 0)}

    native = profile.native
    qubits = {label(qubit): finite(value) for qubit, value in profile.qubits.items()}
    pairs = {f"{label(a)} {label(b)}": finite(value) for (a, b), value in native.pairs.items()}
    durations = profile.one_qubit_ns, native.duration_ns, native.decay_ns, profile.measurement_ns
    # They omit default limits too. JSON has no number for a limit that is lifted.
    changed = {
        key: "inf" if value == math.inf else value
        for key, value in vars(profile.limits).items()
        if value != getattr(Limits(), key)
    }
    return {
        "version": VERSION,
        "name": profile.name,
        "description": profile.description,
        "gate": profile.gate,
        "resets": profile.resets,
        "topology": {"qubits": list(qubits), "pairs": list(pairs)},
        "durations": dict(zip(_DURATIONS, (*durations, profile.reset_ns), strict=True)),
        "qubits": qubits,
        "pairs": pairs,
    } | ({"limits": changed} if changed else {})


def _starting_point(
    table: Mapping[str, Any], load_base: Callable[[str, str | None], Profile]
) -> Profile:
    given = [key for key in _SOURCES if key in table]
    if len(given) != 1:
        raise TudError("a profile needs exactly one of the keys base, processor and topology")
    with located(given[0]):
        if "topology" in table:
            gate = choose(table.get("gate", "cz"), NATIVE_GATES, "gate")
            return _noiseless(table["topology"], gate)
        source = str(table[given[0]])
        if "base" in table:
            profile = load_base(source, table.get("gate"))
        else:
            profile = _packaged_processor(source)
    with located("gate"):
        return profile.with_gate(table.get("gate", profile.gate))


@functools.cache
def _packaged_processor(name: str) -> Profile:
    """One of the processors that ship with cirq-google, with its median calibration."""
    name = choose(name, virtual_engine_factory.list_virtual_processors(), "processor")
    return Profile.from_google(
        virtual_engine_factory.create_device_from_processor_id(name),
        virtual_engine_factory.load_device_noise_properties(name),
        name=name,
    )


def _noiseless(topology: Any, gate: str) -> Profile:
    table = files.known_keys(topology, ("rows", "columns", "qubits", "pairs"))
    if set(table) - {"pairs"} == {"rows", "columns"}:
        sides = _numbers({key: table[key] for key in ("rows", "columns")}, ("rows", "columns"))
        size = [whole_number(value, key, 1, limits.MAX_QUBITS) for key, value in sides.items()]
        whole_number(size[0] * size[1], "the number of qubits", 1, limits.MAX_QUBITS)
        qubits = set(cirq.GridQubit.rect(*size))
    elif set(table) - {"pairs"} == {"qubits"}:
        qubits = {_qubit(entry) for entry in _list(table["qubits"])}
        whole_number(len(qubits), "the number of qubits", 1, limits.MAX_QUBITS)
    else:
        raise TudError("give either rows and columns, or a list of qubits")
    pairs = [(a, b) for a in qubits for b in (a + (0, 1), a + (1, 0)) if b in qubits]
    if "pairs" in table:
        pairs = [_pair(entry, set(pairs)) for entry in _list(table["pairs"])]
    duration = NATIVE_GATES[gate].duration_ns
    native = GateCalibration(duration, duration, dict.fromkeys(sorted(pairs), PairCalibration()))
    return Profile("", gate, dict.fromkeys(sorted(qubits), QubitCalibration()), {gate: native})


def _with_resets(profile: Profile, value: Any) -> Profile:
    if not isinstance(value, bool):
        raise TudError(f"must be true or false, not {brief(value)}")
    return dataclasses.replace(profile, resets=value)


def _with_durations(profile: Profile, values: Any) -> Profile:
    times: dict[str, Any] = {
        key: real_number(value, key, 0) for key, value in _numbers(values, _DURATIONS).items()
    }
    decay = times.pop("two_qubit_decay_ns", times.get("two_qubit_ns", profile.native.decay_ns))
    duration = times.pop("two_qubit_ns", profile.native.duration_ns)
    native = GateCalibration(duration, decay, profile.native.pairs)
    return dataclasses.replace(profile, gates={profile.gate: native}, **times)


def _with_overall_errors(profile: Profile, values: Any) -> Profile:
    errors = _errors(values, _QUBIT_KEYS + _PAIR_KEYS)
    of_qubit = {key: value for key, value in errors.items() if key in _QUBIT_KEYS}
    of_pair = {key: value for key, value in errors.items() if key in _PAIR_KEYS}
    pairs = dict.fromkeys(profile.native.pairs, of_pair)
    return _revised(profile, dict.fromkeys(profile.qubits, of_qubit), pairs)


def _with_qubit_errors(profile: Profile, tables: Any) -> Profile:
    changes = {}
    for label, values in _table(tables).items():
        with located(label):
            changes[_qubit(label, profile)] = _errors(values, _QUBIT_KEYS)
    return _revised(profile, changes, {})


def _with_pair_errors(profile: Profile, tables: Any) -> Profile:
    changes = {}
    for label, values in _table(tables).items():
        with located(label):
            changes[_pair(label, profile.native.pairs)] = _errors(values, _PAIR_KEYS)
    return _revised(profile, {}, changes)


def _without_pairs(profile: Profile, entries: Any) -> Profile:
    dead = {_pair(entry, profile.native.pairs) for entry in _list(entries)}
    pairs = {pair: value for pair, value in profile.native.pairs.items() if pair not in dead}
    return _with_tables(profile, profile.qubits, pairs)


def _without_qubits(profile: Profile, entries: Any) -> Profile:
    dead = {_qubit(entry, profile) for entry in _list(entries)}
    if len(dead) == len(profile.qubits):
        raise TudError("leaves no qubit")
    return _with_tables(
        profile,
        {qubit: value for qubit, value in profile.qubits.items() if qubit not in dead},
        {pair: value for pair, value in profile.native.pairs.items() if dead.isdisjoint(pair)},
    )


def _with_scaled_noise(profile: Profile, value: Any) -> Profile:
    scale = real_number(to_number(value), "the scale", 0)
    return _with_tables(
        profile,
        {qubit: old.scaled(scale) for qubit, old in profile.qubits.items()},
        {pair: old.scaled(scale) for pair, old in profile.native.pairs.items()},
    )


def _with_drift(profile: Profile, values: Any) -> Profile:
    return profile.drifted(**_numbers(values, _DRIFT_KEYS))


def _with_limits(profile: Profile, values: Any) -> Profile:
    changed = dataclasses.replace(profile.limits, **_numbers(values, _LIMIT_KEYS))
    return dataclasses.replace(profile, limits=changed)


def _revised(
    profile: Profile,
    qubits: Mapping[cirq.GridQubit, Mapping[str, Any]],
    pairs: Mapping[Pair, Mapping[str, Any]],
) -> Profile:
    """The profile with these fields of these qubits' and pairs' calibrations replaced."""

    def changed(table: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
        return {key: dataclasses.replace(old, **changes.get(key, {})) for key, old in table.items()}

    revised = changed(profile.qubits, qubits), changed(profile.native.pairs, pairs)
    return _with_tables(profile, *revised)


def _with_tables(
    profile: Profile,
    qubits: Mapping[cirq.GridQubit, QubitCalibration],
    pairs: Mapping[Pair, PairCalibration],
) -> Profile:
    """The profile with these calibrations. Other gates are dropped, as theirs are out of date."""
    native = dataclasses.replace(profile.native, pairs=pairs)
    return dataclasses.replace(profile, qubits=qubits, gates={profile.gate: native})


def _numbers(values: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    """The table, with numbers that are written as text read."""

    def read(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(read, value))
        return to_lifetime(value) if isinstance(value, str) else value

    if "tphi_us" in keys and any(str(key).lower().startswith("t2") for key in _table(values)):
        raise TudError("give tphi_us in place of T2: 1/Tphi = 1/T2 − 1/(2 T1)")
    table = files.known_keys(values, keys)
    for key, value in table.items():
        with located(key):
            table[key] = read(value)
    return table


def _errors(values: Any, keys: tuple[str, ...]) -> dict[str, Any]:
    errors = _numbers(values, keys)
    for key, value in errors.items():
        if key == "readout":
            both = value if isinstance(value, list | tuple) else [value, value]
            errors[key] = tuple(real_number(p, key, 0, 1) for p in both)
            if len(both) != 2 or sum(both) >= 1:
                raise TudError("readout must be one probability or two, whose sum is below 1")
        elif key.endswith("_us"):
            errors[key] = value if value == math.inf else positive_number(value, key)
        elif key in LARGEST_ERROR:
            errors[key] = real_number(value, key, 0, LARGEST_ERROR[key])
        else:
            errors[key] = real_number(value, key, -math.pi, math.pi)
    return errors


def _coordinates(entry: Any, count: int, example: str) -> list[int]:
    """The integers in "4,5", "q(4, 5)", "4_5-4_6" or [[4, 5], [4, 6]]."""
    text = str(entry)[:200]
    # In text, a dash after a number joins two qubits and is no sign.
    pattern = r"-?\d{1,6}" if isinstance(entry, list) else r"(?:(?<![\d)])-)?\d{1,6}"
    numbers = re.findall(pattern, text.replace(" - ", " "))
    if len(numbers) != count or "." in text:
        raise TudError(f"cannot read {brief(entry)}: write it as {example}")
    return [int(number) for number in numbers]


def _qubit(entry: Any, profile: Profile | None = None) -> cirq.GridQubit:
    qubit = cirq.GridQubit(*_coordinates(entry, 2, '"row,column"'))
    if profile is not None and qubit not in profile.qubits:
        raise TudError(f"the processor has no qubit {qubit}")
    return qubit


def _pair(entry: Any, known: Any) -> Pair:
    numbers = _coordinates(entry, 4, '"row,column row,column"')
    a, b = sorted([cirq.GridQubit(*numbers[:2]), cirq.GridQubit(*numbers[2:])])
    if (a, b) not in known:
        raise TudError(f"{a} and {b} are not coupled neighbours on the processor")
    return a, b


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise TudError(f"expected a list, not {brief(value)}")
    return value


def _table(value: Any) -> Mapping[str, Any]:
    if not isinstance(value, Mapping):
        raise TudError(f"expected a table, not {brief(value)}")
    return value
