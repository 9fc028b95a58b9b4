"""List the catalogue of cases."""

from argparse import ArgumentParser, Namespace


def declare(parser: ArgumentParser) -> None:
    """It takes no arguments."""


def run(options: Namespace) -> int:
    from ..cases.catalogue import cases, missing_cases

    width = max(map(len, cases()))
    for name, case in cases().items():
        print(f"{name:{width}} {'*' if case.guards else ' '} {case.size:4}²  {case.about}")
    print("\nThe size is that of a race which names none. * The gate and the history watch it.")
    for name, reason in missing_cases().items():
        print(f"{name} is missing: {reason}")
    return 0
