"""Holds the package to what was released: the interface may grow, but nothing may go or change.

`tests/data/released` was recorded from each release with the `describe` functions below.
"""

import argparse
import contextlib
import csv
import functools
import inspect
import io
import json
import re
import shlex
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import cirq
import pytest

import cirq_tud as tud
from cirq_tud.cli import main

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests/data/released"
INTERFACES = {
    release: json.loads((RELEASED / file).read_text("utf-8"))
    for release, file in {"first": "interface.json", "second": "interface_2.json"}.items()
}
MANUAL = json.loads((RELEASED / "manual.json").read_text("utf-8"))
PROBLEM = RELEASED / "examples/gad.toml"

Description = dict[str, Any]


def describe_parameters(function: Callable[..., Any]) -> dict[str, Description]:
    described = {}
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters):
        entry: Description = {"kind": parameter.kind.name}
        # No caller can tell the order of keyword-only parameters.
        if parameter.kind < parameter.KEYWORD_ONLY:
            entry["position"] = position
        if parameter.default is not parameter.empty:
            entry["default"] = repr(parameter.default)
        described[parameter.name] = entry
    return described


@functools.cache
def describe_command() -> dict[str, dict[str, Description]]:
    """Each subcommand's arguments, from the parser that `main` uses."""
    parse = argparse.ArgumentParser.parse_known_args
    with mock.patch.object(
        argparse.ArgumentParser, "parse_known_args", autospec=True, side_effect=parse
    ) as spy:
        main([])
    top = spy.call_args_list[0].args[0]
    (commands,) = (a for a in top._actions if isinstance(a, argparse._SubParsersAction))
    parsers = {"cirq-tud": top, **commands.choices}
    return {name: dict(_arguments(parser)) for name, parser in parsers.items()}


def _arguments(parser: argparse.ArgumentParser) -> Iterator[tuple[str, Description]]:
    positionals = [action for action in parser._actions if not action.option_strings]
    for action in parser._actions:
        for name in action.option_strings or [f"argument {positionals.index(action) + 1}"]:
            entry = {"values": action.nargs, "required": action.required, "default": action.default}
            yield name, entry | {"repeats": isinstance(action, argparse._AppendAction)}


def describe_outputs(folder: Path) -> dict[str, list[str]]:
    """The JSON fields and CSV columns of everything that the command prints or writes."""
    problem, program, results = (PROBLEM, "--method", "fud"), folder / "program", folder / "results"
    _printed("compile", *problem, "--out", program, "--qasm")
    results.mkdir()
    for path in program.glob("circuits/*.json"):
        result = cirq.Simulator(seed=1).run(cirq.read_json(path), repetitions=20)
        cirq.to_json(result, results / path.name)
    table = folder / "sweep.csv"
    _printed("sweep", *problem, "--vary", "gamma=0.3", "--jobs", 1, "--out", table)
    documents = {
        "run --json": _printed("run", *problem, "--precision", 0.05, "--json"),
        "combine --json": _printed("combine", program, results, "--json"),
        # This channel is no mixture of unitaries, so the report holds a refusal too.
        "report --json": _printed("report", *problem, "--method", "ensemble", "--json"),
        "profiles --json": _printed("profiles", "--json"),
        "manifest.json": (program / "manifest.json").read_text("utf-8"),
    }
    tables = {
        "report --csv": _printed("report", *problem, "--csv"),
        "sweep --out": table.read_text("utf-8"),
    }
    fields = {name: sorted(set(_fields(json.loads(text)))) for name, text in documents.items()}
    return fields | {name: next(csv.reader(text.splitlines())) for name, text in tables.items()}


def _printed(*arguments: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([str(argument) for argument in arguments]) == 0, arguments
    return output.getvalue()


def _fields(value: Any, prefix: str = "") -> Iterator[str]:
    if isinstance(value, list):
        for entry in value:
            yield from _fields(entry, prefix)
    elif isinstance(value, dict):
        for key, entry in value.items():
            # Observables and qubits are keys too, but they are data and not fields.
            path = prefix + (key if key[0].islower() else "*")
            yield path
            yield from _fields(entry, f"{path}.")


@functools.cache
def returned_objects() -> dict[str, Any]:
    """One of each thing that a user gets back."""
    problem = tud.load_problem(PROBLEM)
    program = tud.compile(problem, "svd")
    result, report = program.run(1000, seed=1), program.report()
    encoding = tud.BlockEncoding.from_paulis({"X": 0.4, "Z": 0.6})
    decomposition = tud.decompose(encoding, "tud")
    lowered = tud.lower(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), "willow_pink")
    return {
        "problem": problem,
        "profile": tud.load_profile("willow_pink"),
        "channel": tud.Channel.named("depolarizing", p=0.1),
        "encoding": encoding,
        "program": program,
        "result": result,
        "estimate": result["X"],
        "resources": result.resources,
        "shot plan": program.plan(0.05),
        "report": report,
        "report row": report.rows[0],
        "decomposition": decomposition,
        "term": decomposition.terms[0],
        "lowered": lowered,
        "cost": lowered.cost,
    }


def assert_takes_the_same_calls(name: str, function: Any, released: dict[str, Description]) -> None:
    today = describe_parameters(function)
    defaults = [each.get("progress", {}).get("default") for each in (released, today)]
    if name == "compare" and defaults == ["False", "None"]:
        today["progress"]["default"] = "False"  # The one default that may change, and only so.
    for key in today.keys() & released.keys():
        if "default" not in released[key]:
            today[key].pop("default", None)  # Released calls all pass it, so it may gain one.
    assert {key: today.get(key) for key in released} == released, name
    for key in today.keys() - released.keys():
        optional = "default" in today[key] or today[key]["kind"].startswith("VAR_")
        assert optional, f"{name} has a new parameter without a default: {key}"


def assert_has_members(name: str, owner: Any, released: Description) -> None:
    """A member is recorded with its parameters, or with None if only its presence counts."""
    for member, parameters in released.items():
        assert hasattr(owner, member), f"{name}.{member} is gone"
        if parameters is not None:
            assert_takes_the_same_calls(f"{name}.{member}", getattr(owner, member), parameters)


def recorded(part: str) -> list[Any]:
    """Each release's entries in this part of its interface, as (name, description) parameters."""
    return [
        pytest.param(name, released, id=f"{release}-{name}")
        for release, interface in INTERFACES.items()
        for name, released in interface[part].items()
    ]


@pytest.mark.parametrize(("name", "released"), recorded("names"))
def test_public_names(name: str, released: Description) -> None:
    assert name in tud.__all__
    value = getattr(tud, name)
    if "parameters" in released:
        assert_takes_the_same_calls(name, value, released["parameters"])
    assert set(released.get("bases", [])) <= {c.__name__ for c in getattr(value, "__mro__", [])}
    assert_has_members(name, value, released.get("methods", {}))
    # A property may become a plain attribute, which only an instance has.
    for member in released.get("properties", []):
        assert hasattr(value, member) or any(
            isinstance(example, value) and hasattr(example, member)
            for example in returned_objects().values()
        ), f"{name}.{member} is gone"


@pytest.mark.parametrize(("name", "released"), recorded("returned"))
def test_returned_objects(name: str, released: Description) -> None:
    assert_has_members(name, returned_objects()[name], released)


@pytest.mark.parametrize(("command", "released"), recorded("command"))
def test_flags(command: str, released: Description) -> None:
    today = describe_command()[command]
    assert {flag: today.get(flag) for flag in released} == released
    assert [flag for flag in today.keys() - released.keys() if today[flag]["required"]] == []


@pytest.fixture(scope="module")
def outputs(tmp_path_factory: pytest.TempPathFactory) -> dict[str, list[str]]:
    return describe_outputs(tmp_path_factory.mktemp("outputs"))


@pytest.mark.parametrize(("output", "fields"), recorded("outputs"))
def test_fields_and_columns(output: str, fields: list[str], outputs: dict[str, list[str]]) -> None:
    assert [field for field in fields if field not in outputs[output]] == []


@pytest.mark.usefixtures("short_fits", "averaged_twirls")
@pytest.mark.parametrize("page", MANUAL)
def test_the_released_manual_runs(
    page: str, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    today = (ROOT / page).read_text("utf-8") if (ROOT / page).exists() else ""
    if all(f"```{language}\n{code}```" in today for language, code in MANUAL[page]):
        pytest.skip("today's page has the same blocks, and test_docs.py runs them")
    shutil.copytree(RELEASED / "examples", tmp_path / "examples")
    table = Path(shutil.copy(RELEASED / "qubit.csv", tmp_path))  # The README's sweep resumes it.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    names: dict[str, Any] = {}
    for language, code in MANUAL[page]:
        if language == "python":
            exec(compile(code, page, "exec"), names)
        elif language == "toml":
            Path(code.splitlines()[0].removeprefix("# ")).write_text(code, "utf-8")
        else:
            for command in re.findall(r"^\$ cirq-tud (.*)", code, re.M):
                if not _runs_today(command, today):
                    _printed(*shlex.split(command))
    if page == "README.md":
        assert len(table.read_text("utf-8").splitlines()) == 1 + 2 * 33


def _runs_today(command: str, page: str) -> bool:
    """Whether test_docs.py runs this command on the same example, and no later one needs it."""
    problem = Path(shlex.split(command)[:2][-1])
    return (
        f"$ cirq-tud {command}\n" in page
        and not command.startswith("compile")
        and problem.parent.name == "examples"
        and (ROOT / problem).read_bytes() == (RELEASED / problem).read_bytes()
    )
