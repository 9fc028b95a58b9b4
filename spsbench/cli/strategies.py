"""List the strategies, and say why any cannot run here."""

from argparse import ArgumentParser, Namespace

from ..solvers.registry import missing_strategies, strategies


def declare(parser: ArgumentParser) -> None:
    """It takes no arguments."""


def run(options: Namespace) -> int:
    print(*strategies(), sep="\n")
    say_what_is_missing()
    return 0


def say_what_is_missing() -> None:
    for name, reason in missing_strategies().items():
        print(f"{name} is missing: {reason}", flush=True)
