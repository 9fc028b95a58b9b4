"""The command line: one thin module a command. Each imports what it needs only when it runs."""

import argparse
import shlex
import signal
import sys
import traceback
import warnings
from importlib.metadata import version
from typing import NoReturn

from ..errors import InputError, StrategyError
from ..interruptions import interruptible
from . import cases, gate, history, plot, race, report, reproduce, site, solve, strategies, sweep


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="spsbench", description="Sparse-plus-smooth solvers and benchmarks.")
    parser.add_argument("--version", action="version", version=version("spsbench"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    measuring = reproduce, race, gate, history, sweep
    for module in *measuring, report, plot, site, solve, strategies, cases:
        name = module.__name__.rpartition(".")[2]
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.declare(command)
        command.set_defaults(run=module.run)
    return parser


def main(arguments: list[str] | None = None) -> int:
    """Run a command. Status 2 is for anything that went wrong, as the gate's 1 is a verdict."""
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):  # a console without ² or × must not end a long run
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), interruptible({signal.SIGTERM: _terminate}):
            warnings.showwarning = lambda message, *_, **__: _say("warning", str(message))
            words = sys.argv[1:] if arguments is None else arguments
            options = build_parser().parse_args(words)
            options.command = shlex.join(["spsbench", *words])
            return options.run(options)
    except (InputError, StrategyError, OSError, MemoryError) as error:
        _say("error", str(error) or "out of memory")
    except KeyboardInterrupt as interruption:
        _say("interrupted", " ".join(getattr(interruption, "__notes__", ["it did not finish"])))
        return 130
    except SystemExit as termination:
        for advice in getattr(termination, "__notes__", []):
            _say("terminated", advice)
        raise
    except Exception:
        traceback.print_exc()
    return 2


def _terminate(number: int, _: object) -> NoReturn:
    """End through every `finally`, so that workers and scratch folders go too."""
    sys.exit(128 + number)


def _say(kind: str, message: str) -> None:
    print(f"spsbench: {kind}: {' '.join(message.split())}", file=sys.stderr)
