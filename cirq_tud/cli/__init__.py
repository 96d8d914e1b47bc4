"""The `cirq-tud` command. `main` reads the arguments by `parser`, and calls one of `commands`."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

from cirq_tud.cli.parser import build_parser
from cirq_tud.errors import HardwareWarning, TudError


def main(argv: Sequence[str] | None = None) -> int:
    """Runs the command. Results go to standard output, and all else to standard error.

    Args:
        argv: The arguments after the program's name. Left out, those of this process.

    Returns:
        The exit status: 0 on success, 2 for bad input, 130 after Ctrl-C, 141 for a closed pipe.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        arguments = build_parser().parse_args(argv)
        from cirq_tud.cli import commands  # Only now, so that --help needs no Cirq.

        with warnings.catch_warnings():
            warnings.simplefilter("always", HardwareWarning)
            warnings.showwarning = lambda message, *_, **__: _warn(str(message))
            getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except TudError as error:
        _say(f"error: {error}")
        return 2
    except KeyboardInterrupt:
        _say("interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 0


def _warn(message: str) -> None:
    """Prints a warning, with the Python keywords in its advice rewritten as flags."""
    _say("warning: " + re.sub(r'\b(epsilon|method)="auto"', r"--\1 auto", message))


def _say(message: str) -> None:
    print("cirq-tud:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)
