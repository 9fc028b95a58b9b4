"""List the catalogue of cases."""

from argparse import ArgumentParser, Namespace


def declare(parser: ArgumentParser) -> None:
    """It takes no arguments."""


def run(options: Namespace) -> int:
    from ..cases.catalogue import cases, entries, missing_cases
    from ..variants import with_parameters

    width = max(map(len, cases()))
    for name, case in cases().items():
        watched = any(entry.watched for entry in entries() if entry.family == name)
        size = case.size_label(case.size)
        print(f"{name:{width}} {'*' if watched else ' '} {size:>5}  {case.about}")
        if case.parameters:
            print(f"{'':{width + 10}}Parameters: {with_parameters(name, case.parameters)}")
    print("\nThe size is that of a race which names none. * The gate and the history watch it.")
    print('To set or vary a parameter: spsbench race "fourier[ratio=[0.1,0.3]]"')
    for name, reason in missing_cases().items():
        print(f"{name} is missing: {reason}")
    return 0
