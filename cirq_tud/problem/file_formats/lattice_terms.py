"""Terms, jumps, observables and states that a problem file repeats over its lattice."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any

from cirq_tud._util import files
from cirq_tud._util.files import has_key
from cirq_tud.errors import TudError, brief, located, whole_number
from cirq_tud.problem import paulis
from cirq_tud.problem.file_formats.lattices import Lattice
from cirq_tud.problem.notation import site_words
from cirq_tud.problem.notation.expressions import Parameters, parse, to_number
from cirq_tud.problem.reading.conversions import Terms
from cirq_tud.problem.reading.initial_states import spell_word

_PLACE_KEYS = ("operator", "on", "distance", "start", "every")
# A raised digit is a power, and no part of the name.
_SITE_NAME = re.compile(r"(?<!\w)(site2|sites|site)(?![^\W⁰¹²³⁴-⁹])")
_RANGE = re.compile(r"\s*([0-9]+)\s*[-–−]\s*([0-9]+)\s*")
Place = tuple[int, ...]


def is_repeated(value: Any) -> bool:
    """Whether the value is a table such as { operator = "ZZ", on = "bonds" }."""
    return has_key(value, "on") and has_key(value, "operator")


@dataclasses.dataclass(frozen=True)
class Repeater:
    """Writes out what is repeated, in words by site number. A *place* is a site or a bond."""

    lattice: Lattice | None
    parameters: Parameters

    def hamiltonian(self, entries: list[Any]) -> Terms:
        """The sum of the entries: repeated terms, tables of words, and words."""
        pairs: list[tuple[Any, Any]] = []
        for number, entry in enumerate(entries, start=1):
            with located(f"term {number}"):
                if has_key(entry, "operator", "on"):
                    table = files.known_keys(entry, (*_PLACE_KEYS, "weight"))
                    pairs += [pair for _, each in self._copies(table) for pair in each]
                else:
                    pairs += _words(entry)
        return Terms(pairs)

    def jumps(self, entry: Any) -> list[Any]:
        """A jump for each place."""
        table = files.known_keys(entry, (*_PLACE_KEYS, "rate"))
        return [
            {"operator": Terms(pairs), "rate": self._at(table.get("rate", 1), place)}
            for place, pairs in self._copies(table)
        ]

    def observables(self, entry: Any) -> dict[str, Terms]:
        """An observable for each place, named by its word."""
        table = files.known_keys(entry, _PLACE_KEYS)
        if not isinstance(table["operator"], str):
            raise TudError("a sum needs a name: put it in a table of name → operator")
        return {pairs[0][0]: Terms(pairs) for _, pairs in self._copies(table)}

    def named_observables(self, name: str, entry: Any) -> dict[str, Terms]:
        """An observable for each place, such as current_3_4; with `sum = true`, their sum."""
        table = files.known_keys(entry, (*_PLACE_KEYS, "weight", "sum"))
        copies = list(self._copies(table))
        is_sum = files.unquoted_flag(table.get("sum", False))
        if not isinstance(is_sum, bool):
            raise TudError(f"sum must be true or false, not {brief(is_sum)}")
        if is_sum:
            return {name: Terms([pair for _, pairs in copies for pair in pairs])}
        return {"_".join(map(str, (name, *place))): Terms(pairs) for place, pairs in copies}

    def state(self, given: Any) -> str:
        """The word of { repeat = "01", except = { 3 = "+" } }."""
        table = files.known_keys(given, ("repeat", "except"))
        sites, unit = self._lattice().sites, table.get("repeat")
        if not isinstance(unit, str) or not 0 < len(spell_word(unit)) <= sites:
            raise TudError(
                f'needs repeat = a word in quotes, such as "01", of 1 to {sites} letters'
            )
        letters = list((spell_word(unit) * sites)[:sites])
        changes = table.get("except", {})
        if not isinstance(changes, Mapping):
            raise TudError(f"except must be a table of site → letter, not {brief(changes)}")
        if len(set(map(self._site, changes))) < len(changes):
            raise TudError(f"except names a site twice in {brief([*changes])}")
        for site, letter in changes.items():
            if not isinstance(letter, str) or len(spell_word(letter)) != 1:
                raise TudError(f"site {site} needs one letter in quotes, not {brief(letter)}")
            letters[self._site(site)] = spell_word(letter)
        return "".join(letters)

    def _lattice(self) -> Lattice:
        if self.lattice is None:
            raise TudError("needs the file's lattice or sites key, and cannot be part of a tensor")
        return self.lattice

    def _copies(self, table: Mapping[str, Any]) -> Iterator[tuple[Place, list[tuple[str, Any]]]]:
        if "operator" not in table or "on" not in table:
            raise TudError('needs the keys operator and on, as in operator = "ZZ", on = "bonds"')
        words = _words(table["operator"])
        for place in self._places(table):
            common = self._at(table.get("weight", 1), place)
            pairs = [(_placed(w, place), _product(common, self._at(c, place))) for w, c in words]
            yield place, pairs

    def _places(self, table: Mapping[str, Any]) -> list[Place]:
        on = table["on"]
        distance, every = (self._whole(table.get(key, 1), key, 1) for key in ("distance", "every"))
        if isinstance(on, str):
            places = self._lattice().places(on, distance)
        elif isinstance(on, list):
            places = [tuple(map(self._site, e if isinstance(e, list) else [e])) for e in on]
        else:
            raise TudError(f'on must be "sites", "bonds" or a list of them, not {brief(on)}')
        if "distance" in table and (isinstance(on, list) or any(len(p) == 1 for p in places)):
            raise TudError('distance goes with on = "bonds"')
        places = places[self._whole(table.get("start", 0), "start", 0) :: every]
        if not places or len(set(places)) < len(places):
            raise TudError(f"on = {brief(on)} selects {'a place twice' if places else 'nothing'}")
        return places

    def _site(self, value: Any) -> int:
        """The number of a site. A negative number counts from the end."""
        sites = self._lattice().sites
        if isinstance(value, str) and (ends := _RANGE.fullmatch(value)):
            first, last = map(float, ends.groups())
            if first < last:
                raise TudError(
                    f"{brief(value)} can be read two ways: list each site of a range or a bond, "
                    f"or write {first - last:g} for a site that is counted from the end"
                )
        number = to_number(self._at(value, ()), self.parameters)
        return whole_number(number, "a site", -sites, sites - 1) % sites

    def _whole(self, value: Any, name: str, low: int) -> int:
        return whole_number(to_number(self._at(value, ()), self.parameters), name, low)

    def _at(self, value: Any, place: Place) -> Any:
        """The expression with numbers for site, site2 and sites."""
        known = dict(zip(("site", "site2"), place, strict=False), sites=self._lattice().sites)

        def number(match: re.Match[str]) -> str:
            name = match[0]
            is_both = name in self.parameters and name in known
            if is_both and (name != "sites" or self.parameters[name] != known[name]):
                raise TudError(f"{name} is ambiguous, as it is a parameter too: rename that")
            return f"({known[name]})" if name in known else name

        return _SITE_NAME.sub(number, value) if isinstance(value, str) else value


def _product(first: Any, second: Any) -> Any:
    """One expression for two factors, either of which may hold t."""
    for factor in (first, second):
        if isinstance(factor, str):
            parse(factor, {})  # Each must be whole, or the brackets below would change it.
        else:
            to_number(factor)
    if first == 1 or second == 1:
        return second if first == 1 else first
    return f"({first}) * ({second})"


def _words(operator: Any) -> list[tuple[Any, Any]]:
    if isinstance(operator, str):
        return [(operator, 1)]
    if not isinstance(operator, Mapping) or not operator:
        raise TudError(f"expected a word or a table of word → weight, not {brief(operator)}")
    return list(operator.items())


def _placed(word: str, place: Place) -> str:
    """The word on a place: "ZZ" on (3, 4) is "Z3 Z4". Numbers in the word index the place."""
    if re.search("[0-9]", word):
        factors = site_words.factors(word)
    else:
        if site_words.FACTOR_NAME.sub("", word).strip():
            paulis.require_no_sum(word)
            raise TudError(
                f"{brief(word)} is not a word of I, X, Y, Z, lower and raise; "
                f"{site_words.LADDER_ADVICE}"
            )
        paulis.require_no_phase(word)
        factors = [(name, k) for k, name in enumerate(site_words.FACTOR_NAME.findall(word))]
    if {k for _, k in factors} != set(range(len(place))):
        raise TudError(f"{brief(word)} must act on {len(place)} site(s), as each place has")
    return site_words.spelled(" ".join(f"{name}{place[k]}" for name, k in factors))
