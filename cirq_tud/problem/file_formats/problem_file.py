"""The problem file, version 1. docs/problem-file.md describes it."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cirq_tud._util import cirq_json, files, limits
from cirq_tud._util.files import has_key
from cirq_tud.errors import TudError, brief, choose, located, whole_number
from cirq_tud.problem import paulis
from cirq_tud.problem.channels import Channel
from cirq_tud.problem.file_formats import matrix_files
from cirq_tud.problem.file_formats.lattice_terms import Repeater, is_repeated
from cirq_tud.problem.file_formats.lattices import Lattice
from cirq_tud.problem.levels import Levels
from cirq_tud.problem.notation.expressions import normal_form, to_lifetime, to_number
from cirq_tud.problem.problems import Problem
from cirq_tud.problem.reading import (
    conversions,
    exponentials,
    level_input,
    lindbladians,
    named_channels,
)
from cirq_tud.problem.reading.observables import by_name, is_one_sum

VERSION = 1
_KEYS = (
    "version",
    "state",
    "observables",
    "operator",
    "channel",
    "parameters",
    "description",
    "lattice",
    "sites",
    "levels",
    "normalize",
)
# Each way to state a channel: the keys that it needs, and those that it may have too.
_CHANNEL_FORMS = {
    "kraus": (("kraus",), ("first_order",)),
    "choi": (("choi", "convention"), ("nearest",)),
    "superoperator": (("superoperator", "convention"), ("nearest",)),
    "unitaries": (("unitaries", "probabilities"), ()),
    "hamiltonian": (("time",), ("hamiltonian", "jumps")),
    "jumps": (("time",), ("hamiltonian", "jumps")),
    "circuit": (("circuit",), ("repetitions",)),
    "compose": (("compose",), ()),
    "tensor": (("tensor",), ()),
}
_FORM_KEYS = [key for needed, optional in _CHANNEL_FORMS.values() for key in needed + optional]
_CHANNEL_KEYS = ("name", *_CHANNEL_FORMS, *_FORM_KEYS, "sites")


def load_problem(path: files.PathLike, /, **parameters: float) -> Problem:
    """Reads a TOML or JSON problem file.

    Args:
        path: The file. Paths inside it are relative to its folder.
        parameters: New values for the file's parameters, a built-in channel's, the lattice's
            size, `time` or `repetitions`.

    Returns:
        The problem that the file states.

    Raises:
        TudError: If the file or a parameter is not valid. It names the file, the key and the cause.
    """
    return ProblemFile(path)(**parameters)


class ProblemFile:
    """A file that is read once, and gives a problem when called with values of its parameters.

    Args:
        path: A TOML or JSON problem file.
    """

    def __init__(self, path: files.PathLike) -> None:
        self._path = Path(path)
        with located(path):
            self._table = files.known_keys(files.read_table(path), _KEYS)
            version = to_number(self._table.get("version", 1))
            files.check_version(version, VERSION, "a problem file")

    def __call__(self, /, **overrides: float) -> Problem:
        with located(self._path):
            return _Reader(self._path.parent, overrides).problem(self._table)


class _Parameters(dict[str, complex]):
    """Parameters that record which names are read, directly or through another parameter."""

    def __init__(self) -> None:
        self.reads: list[str] = []
        self.sources: dict[str, set[str]] = {}

    def __getitem__(self, name: str) -> complex:
        self.reads += [name, *self.sources.get(name, ())]
        return super().__getitem__(name)


@dataclasses.dataclass
class _Reader:
    folder: Path
    overrides: Mapping[str, float]
    parameters: _Parameters = dataclasses.field(default_factory=_Parameters)
    variables: list[str] = dataclasses.field(default_factory=list)
    lattice: Lattice | None = None
    levels: Levels | None = None

    def problem(self, table: Mapping[str, Any]) -> Problem:
        with located("parameters"):
            self._read_parameters(table.get("parameters", {}))
        self._read_lattice(table)
        if "levels" in table and self.lattice:
            raise TudError("give levels for a small model, or sites for spins, and not both")
        _require_in_place(table.get("levels"), "levels")
        self.levels = level_input.to_levels(table.get("levels"), self.parameters)
        if ("operator" in table) == ("channel" in table):
            raise TudError("needs either the key operator or a [channel] table, and not both")
        if "channel" in table:
            with located("channel"):
                subject: Any = self._channel(table["channel"])
        else:
            with located("operator"):
                subject = self._operator(table["operator"])
        for key in ("state", "observables"):
            if key not in table:
                raise TudError(f"the key {key} is missing")
        with located("state"):
            state = self._loaded(table["state"])
            if isinstance(state, Mapping) and not self.levels:
                state = self._repeater().state(state)
            if type(state) is int and not self.levels:
                raise TudError(f'write the word in quotes: "{state}"')
        with located("observables"):
            observables = self._observables(table["observables"])
        sites = self.lattice.sites if self.lattice else None
        problem = Problem(
            subject,
            state,
            observables,
            parameters=self.parameters,
            sites=sites,
            levels=self.levels,
            normalize=files.unquoted_flag(table.get("normalize")),
        )
        for name in self.overrides:
            if name not in self.variables:
                meant = choose(name, dict.fromkeys(self.variables), "parameter")
                raise TudError(f"the parameter {name!r} is spelled {meant!r}")
            if name not in self.parameters.reads:
                raise TudError(f"nothing uses the parameter {name!r}, so it would change nothing")
        return problem

    def _read_lattice(self, table: Mapping[str, Any]) -> None:
        if "lattice" in table and "sites" in table:
            raise TudError("give the size in the lattice, or sites alone for a chain, and not both")
        if "sites" in table:
            self.lattice = Lattice.read({"shape": "chain", "sites": table["sites"]}, self._setting)
        elif "lattice" in table:
            with located("lattice"):
                _require_in_place(table["lattice"], "lattice")
                self.lattice = Lattice.read(table["lattice"], self._setting)

    def _operator(self, given: Any) -> Any:
        if not exponentials.is_exponential(given):
            return conversions.to_operator(self._on_levels(self._loaded(given)), self.parameters)
        _require_in_place(given, "operator")
        table = files.known_keys(given, exponentials.KEYS)
        if table.keys() == {"hamiltonian"}:
            table |= {key: key for key in ("beta", "time") if key in self.parameters}
        with located("hamiltonian"):
            energy = self._hamiltonian(table.get("hamiltonian"))
        return {k: energy if k == "hamiltonian" else self._setting(k, v) for k, v in table.items()}

    def _on_levels(self, value: Any) -> Any:
        return level_input.operators(value, self.levels, self.parameters)

    def _repeater(self) -> Repeater:
        return Repeater(self.lattice, self.parameters)

    def _observables(self, given: Any) -> Any:
        given = [given] if is_repeated(given) else given
        groups: list[Mapping[str, Any]] = []
        if isinstance(given, Mapping) and not is_one_sum(given):
            for name, value in given.items():
                if is_repeated(value):
                    with located(name):
                        groups.append(self._repeater().named_observables(name, value))
                else:
                    groups.append({name: self._loaded(value)})
        elif isinstance(given, list) and any(map(is_repeated, given)):
            for number, value in enumerate(given, start=1):
                if is_repeated(value):
                    groups.append(self._repeater().observables(value))
                else:
                    loaded = self._loaded(value)
                    groups.append(
                        by_name([loaded]) if isinstance(loaded, str) else {f"O{number}": loaded}
                    )
        else:
            return self._loaded_list(given)
        named: dict[str, Any] = {}
        for group in groups:
            # In a list, a name is its word, so one that comes twice is the same observable.
            if isinstance(given, Mapping) and (twice := named.keys() & group.keys()):
                raise TudError(f"{min(twice)} is the name of two observables")
            named |= group
        return named

    def _read_parameters(self, table: Any) -> None:
        if not isinstance(table, Mapping):
            raise TudError(f"expected a table of names and numbers, not {brief(table)}")
        _require_in_place(table, "parameters")
        for spelled, value in table.items():
            name = spelled.strip()
            with located(name):
                if not normal_form(name).isidentifier():
                    raise TudError("is not a name that an expression can use")
                if normal_form(name) in map(normal_form, self.parameters):
                    raise TudError("cannot be told from an earlier name in an expression")
                start = len(self.parameters.reads)
                number = to_lifetime(self.overrides.get(name, value), self.parameters)
                self.parameters[name] = number
                self.parameters.sources[name] = set(self.parameters.reads[start:])
        self.variables += self.parameters

    def _setting(self, name: str, value: Any) -> complex:
        """The value of a key that can be overridden by its name, such as `time`.

        If [parameters] has the same name and the key's value is text, the override goes to the
        parameter.
        """
        self.variables.append(name)
        with located(name):
            if name in self.overrides and not (name in self.parameters and isinstance(value, str)):
                value = self.overrides[name]
                self.parameters.reads.append(name)
            return to_lifetime(value, self.parameters)

    def _channel(self, given: Any) -> Channel:
        if not isinstance(given, Mapping):
            raise TudError(f"expected a table, not {brief(given)}")
        _require_in_place(given, "channel")
        names = [value for key, value in given.items() if key.strip().lower() == "name"]
        if names:
            keys = named_channels.parameter_names(names[0])
            inherited = {key: key for key in keys if key in self.parameters}
            table = inherited | files.known_keys(given, ["name", *keys])
            values = {key: self._setting(key, v) for key, v in table.items() if key != "name"}
            return Channel.named(names[0], **values)  # type: ignore[arg-type]
        table = files.known_keys(given, _CHANNEL_KEYS)
        if "sites" in table:
            sites = whole_number(to_number(table.pop("sites"), self.parameters), "sites", 1)
            return self._channel(table).on_sites(sites)
        form = next((key for key in _CHANNEL_FORMS if key in table), None)
        if form is None:
            raise TudError(f"needs one of the keys name, {', '.join(_CHANNEL_FORMS)}")
        needed, optional = _CHANNEL_FORMS[form]
        if "time" in needed and "time" in self.parameters:
            table.setdefault("time", "time")
        if form == "circuit" and "repetitions" in self.parameters:
            table.setdefault("repetitions", "repetitions")
        for key in (*table, *needed):
            if key not in table:
                raise TudError(f"{form} needs the key {key} beside it")
            if key not in (*needed, *optional):
                raise TudError(f"{key} does not go with {form}")
        if "time" in table:
            return self._lindbladian(table)
        with located(form):
            return self._from_form(form, table)

    def _lindbladian(self, table: Mapping[str, Any]) -> Channel:
        time: Any = self._setting("time", table["time"])
        start = len(self.parameters.reads)
        with located("hamiltonian"):
            hamiltonian = self._hamiltonian(table.get("hamiltonian"))
        with located("jumps"):
            jumps = self._jumps(table.get("jumps", []))
        channel = Channel.from_lindbladian(
            hamiltonian, jumps, time=time, parameters=self.parameters, levels=self.levels
        )
        # Only here is it known what matrix files and other parameters have read.
        held = lindbladians.held_constant(
            self.parameters.reads[start:], table["time"], channel.form
        )
        return Channel.of(channel, notes=tuple(dict.fromkeys([*held, *channel.notes])))

    def _hamiltonian(self, given: Any) -> Any:
        entries = given if isinstance(given, list) else [given]
        if any(has_key(entry, "operator", "on") for entry in entries):
            return self._repeater().hamiltonian(entries)
        return self._loaded(given, may_vary=True)

    def _jumps(self, given: Any) -> Any:
        if not isinstance(given, list) and not has_key(given, "operator", "on"):
            return self._loaded(given, may_vary=True)
        jumps = []
        for number, entry in enumerate(given if isinstance(given, list) else [given], start=1):
            if has_key(entry, "on"):
                with located(f"entry {number}"):
                    jumps += self._repeater().jumps(entry)
            elif has_key(entry, "operator"):
                table = files.known_keys(entry, ("operator", "rate"))
                jumps.append(table | {"operator": self._loaded(table["operator"], may_vary=True)})
            else:
                jumps.append(self._loaded(entry, may_vary=True))
        return jumps

    def _from_form(self, form: str, table: Mapping[str, Any]) -> Channel:
        value, parameters = table[form], self.parameters
        if form == "kraus":
            return Channel.from_kraus(
                self._loaded_list(value),
                parameters=parameters,
                levels=self.levels,
                first_order=files.unquoted_flag(table.get("first_order", False)),
            )
        if form == "circuit":
            count: Any = self._setting("repetitions", table.get("repetitions", 1))
            return Channel.from_circuit(self._loaded(value), repetitions=count)
        if form == "unitaries":
            unitaries = self._on_levels(self._loaded_list(value))
            return Channel.from_unitaries(unitaries, table["probabilities"], parameters=parameters)
        if form in ("choi", "superoperator"):
            read = Channel.from_choi if form == "choi" else Channel.from_superoperator
            return read(
                self._loaded(value),
                convention=table["convention"],
                nearest=files.unquoted_flag(table.get("nearest", False)),
                parameters=parameters,
            )
        if not isinstance(value, list) or not value:
            raise TudError(f"expected a list of channels, not {brief(value)}")
        # The parts of a tensor product number their own sites, so no lattice or levels are theirs.
        reader = dataclasses.replace(self, lattice=None, levels=None) if form == "tensor" else self
        join = Channel.then if form == "compose" else Channel.tensor
        combined: Channel | None = None
        for number, entry in enumerate(value, start=1):
            with located(f"channel {number}"):
                channel = reader._channel(entry)
                combined = channel if combined is None else join(combined, channel)
        assert combined is not None
        return combined

    def _loaded(self, value: Any, *, may_vary: bool = False) -> Any:
        """What a file holds if the value names one, and otherwise the value."""
        if not isinstance(value, str) or "." not in value:
            return value
        if not value.strip().lower().endswith((".json", *matrix_files.SUFFIXES)):
            if self.levels:
                return value  # The point is a decimal one, or that of "h.c.".
            level_input.require_no_levels(value)
        if not value.isprintable():
            raise TudError(f"{brief(value)} holds an escape: write the path with / in place of \\")
        path = self.folder / value.strip().replace("\\", "/")
        if path.suffix.lower() == ".json":
            return cirq_json.read_circuit(path, limits.MAX_FILE_BYTES)
        if path.suffix.lower() not in matrix_files.SUFFIXES:
            if not path.suffix[1:2].isalpha():  # The point is a decimal one.
                paulis.require_no_sum(value)
            raise TudError(
                f"{brief(value)} is not a file that can be read here: matrices go in "
                f"{', '.join(matrix_files.SUFFIXES)}, and circuits in .json from cirq.to_json"
            )
        return matrix_files.read_array(path, self.parameters, may_vary=may_vary)

    def _loaded_list(self, values: Any) -> Any:
        """A list of operators, one operator, or a .npy file that stacks several."""
        if isinstance(values, list):
            return [self._loaded(value) for value in values]
        return self._loaded(values)


def _require_in_place(table: Any, section: str) -> None:
    """Refuses a top-level key in a table, where TOML puts any key below the table's line."""
    for key in table if isinstance(table, Mapping) else ():
        # A parameter may well be called "levels" or "normalize".
        later = () if section == "parameters" else ("levels", "normalize")
        if key.strip().lower() in ("state", "observables", "operator", *later) or (
            key.strip().lower() == "lattice" and isinstance(table[key], Mapping)
        ):
            raise TudError(f"{key} belongs above the [{section}] line")
