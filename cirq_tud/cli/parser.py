"""The command's arguments. This module imports Cirq only to list names in a help text."""

from __future__ import annotations

import argparse
from typing import Any, NoReturn

from cirq_tud._version import __version__
from cirq_tud.errors import TudError, brief


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break with the next new option.
        super().__init__(allow_abbrev=False, **settings)

    def format_help(self) -> str:
        for action in self._actions:
            if action.help and "{" in action.help:
                action.help = action.help.format_map(_tables())
        return super().format_help()

    def error(self, message: str) -> NoReturn:
        raise TudError(f"{message}; see {self.prog} --help")


def _tables() -> dict[str, str]:
    """The lists of names that fill the placeholders in help texts, such as {methods}."""
    from cirq_tud.auto import method_choice
    from cirq_tud.execution.mitigation import MITIGATIONS
    from cirq_tud.hardware.native_gates import NATIVE_GATES
    from cirq_tud.studies.physical_resources import MODELS

    plain = [name for name, mitigation in MITIGATIONS.items() if not mitigation.marks]
    tables = {
        "methods": method_choice.NAMES,
        "gates": NATIVE_GATES,
        "parts": MITIGATIONS,
        "plain": plain,
        "machines": MODELS,
    }
    return {name: ", ".join(entries) for name, entries in tables.items()}


def number(text: str) -> float:
    """An integer if it is written as one. `1e6` shots are fine too."""
    return int(text) if text.isdecimal() else float(text)


def _epsilon(text: str) -> float | str:
    if text.strip().lower() == "auto":
        return "auto"
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or auto, not {brief(text)}") from None


def build_parser() -> argparse.ArgumentParser:
    """The parser of all subcommands. It raises a `TudError` for bad arguments."""
    parser = _Parser(
        prog="cirq-tud",
        description="Compile open quantum systems to Google's processors, simulate them under "
        "calibrated noise, and count what they cost.",
    )
    parser.add_argument("--version", action="version", version=f"cirq-tud {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + "."
        )

    run = command("run", "estimate the observables on a simulated processor")
    _add_compilation(run, several=False)
    _add_sampling(run)
    _add_json(run)
    _add_plot(run, "the estimates along the sites")
    _add_overwrite(run, "an existing --plot file")

    compile_ = command("compile", "write the native circuits and a manifest")
    _add_compilation(compile_, several=False)
    compile_.add_argument("--out", required=True, metavar="DIR", help="the folder to write")
    compile_.add_argument("--qasm", action="store_true", help="write OpenQASM 2 files too")
    compile_.add_argument(
        "--jobs", action="store_true", help="write every job of a mitigated run, with repetitions"
    )
    compile_.add_argument(
        "--shots", type=number, metavar="N", help="the run to compile for (default 100000)"
    )
    _add_mitigation(compile_, "for --jobs: ")
    _add_overwrite(compile_, "a program that is already in DIR")

    combine = command("combine", "estimate from results of compiled circuits that ran elsewhere")
    combine.add_argument("program", metavar="DIR", help="what `compile` wrote")
    combine.add_argument(
        "results",
        nargs="+",
        metavar="RESULTS",
        help="JSON files of Cirq's or Qiskit's results, or folders of them; or one journal",
    )
    combine.add_argument(
        "--mitigation",
        metavar="PARTS",
        help="any that the jobs were made for, and {plain}, with commas; none (default: that of "
        "the jobs, or post-selection for plain circuits)",
    )
    _add_json(combine)

    report = command("report", "compare methods and profiles side by side")
    _add_compilation(report, several=True, default_method="all")
    targets = ("--precision", "S", "standard error"), ("--beta", "B", "failure probability")
    for flag, letter, target in targets:
        summary = f"the {target} to plan for (default 0.01)"
        report.add_argument(flag, type=float, default=0.01, metavar=letter, help=summary)
    corrected = report.add_argument_group("for an error-corrected machine")
    corrected.add_argument(
        "--fault-tolerant",
        action="store_true",
        help="count T gates, Toffolis, rotations and logical qubits too",
    )
    corrected.add_argument(
        "--error",
        type=float,
        metavar="E",
        help="what rounding and synthesis may add to each circuit (default 0.001)",
    )
    corrected.add_argument(
        "--machine",
        metavar="MODEL",
        help="for physical qubits and time, with the extra qdk: {machines} (default: the first)",
    )
    form = report.add_mutually_exclusive_group()
    _add_json(form)
    form.add_argument("--csv", action="store_true", help="print CSV")
    form.add_argument("--latex", action="store_true", help="print LaTeX tables")
    form.add_argument("--html", metavar="FILE", help="write a self-contained page with plots")
    _add_overwrite(report, "an existing --html file")

    sweep = command("sweep", "run over parameters, methods and profiles; run it again to resume")
    _add_compilation(sweep, several=True)
    _add_sampling(sweep)
    sweep.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=A:B:N",
        help="N values from A to B, or NAME=A,B,C; may be repeated",
    )
    sweep.add_argument(
        "--out", required=True, metavar="FILE.csv", help="gets each row as it finishes"
    )
    _add_plot(sweep, "a plot along the first --vary")
    where = sweep.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=int, metavar="N", help="local processes (default: one a core)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")
    _add_overwrite(sweep, "a --plot file that is not this table's own plot")

    _add_json(command("profiles", "list the built-in processors"))
    return parser


def _add_compilation(
    parser: argparse.ArgumentParser, several: bool, default_method: str = "auto"
) -> None:
    again = "; may be repeated" if several else ""
    parser.add_argument("problem", metavar="PROBLEM", help="a TOML or JSON problem file")
    parser.add_argument(
        "--method",
        metavar="M",
        help=f"{{methods}} (default: {default_method}){again}",
        action="append",
    )
    parser.add_argument(
        "--profile",
        metavar="P",
        help=f"a name or a TOML file (default: willow_pink){again}",
        action="append",
    )
    parser.add_argument("--gate", metavar="G", help="any of {gates}, in place of the profile's own")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="change a parameter of the problem",
    )
    parser.add_argument(
        "--epsilon",
        type=_epsilon,
        metavar="E",
        help="each unitary's error (default 0.01), or auto for the least total error",
    )
    parser.add_argument(
        "--steps", type=int, metavar="N", help="for trotter (default: chosen for least error)"
    )
    _add_switch(parser, "--prune", "leave out levels and Kraus operators of little weight", "auto")
    _add_switch(parser, "--approximate", "stop a dilation where more gates only add error", "auto")
    parser.add_argument("--seed", type=int, metavar="N", help="the same seed gives the same output")
    study = parser.add_argument_group("for those who study the algorithm")
    study.add_argument(
        "--spectrum",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="bounds on the encoded block's singular values",
    )
    study.add_argument("--delta", type=float, metavar="D", help="stands for --spectrum D 1-D")
    study.add_argument(
        "--scale", type=float, metavar="A", help="the paper's alpha (default: chosen)"
    )
    study.add_argument("--shift", type=float, metavar="S", help="decompose A - S I")
    study.add_argument(
        "--degree", type=int, metavar="N", help="the polynomial's degree, in place of --epsilon"
    )
    _add_switch(study, "--amplify", "amplitude amplification", "tud and fud")
    study.add_argument(
        "--no-merge",
        dest="merge",
        action="store_false",
        default=None,
        help="keep every query apart, so that the counts are linear in the degree",
    )
    study.add_argument("--estimator", metavar="NAME", help="shared (default) or hadamard")
    study.add_argument(
        "--split-observables",
        action="store_true",
        help="split each observable into two unitaries too",
    )
    study.add_argument("--solver", metavar="NAME", help="newton (default) or pyqsp")


def _add_sampling(parser: argparse.ArgumentParser) -> None:
    budget = parser.add_mutually_exclusive_group()
    budget.add_argument(
        "--shots", type=number, metavar="N", help="over all circuits (default 100000)"
    )
    budget.add_argument(
        "--precision", type=float, metavar="S", help="take the shots that this standard error needs"
    )
    parser.add_argument("--noiseless", action="store_true", help="sample without noise")
    _add_mitigation(parser)
    parser.add_argument(
        "--device", metavar="P", help="compile for --profile, but simulate this processor"
    )
    parser.add_argument(
        "--drift",
        type=int,
        metavar="SEED",
        help="simulate a drifted copy of --device, or without one of the profile",
    )


def _add_mitigation(parser: argparse.ArgumentParser, purpose: str = "") -> None:
    parser.add_argument(
        "--mitigation",
        metavar="PARTS",
        help=purpose + "any of {parts}, with commas; all; none (default: chosen)",
    )


def _add_switch(parser: argparse._ActionsContainer, flag: str, summary: str, on_for: str) -> None:
    """Adds a flag and its --no- form. Without either, it is on for the methods `on_for`."""
    summary += f" (default: for {on_for})"
    parser.add_argument(flag, action=argparse.BooleanOptionalAction, help=summary)


def _add_plot(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--plot", metavar="FILE.png", help=f"{what}; .png, .svg or .pdf")


def _add_json(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON")


def _add_overwrite(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--overwrite", action="store_true", help=f"replace {what}")
