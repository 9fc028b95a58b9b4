"""Which strategy is fastest on these cases or files, and how sure is that?"""

import os
import warnings
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..cases.case import Case
from ..errors import InputError
from ..harness.measuring.cells import RACE_TIME_LIMIT
from ..solvers import registry
from ..solvers.solving import MAX_ITERATIONS
from ..validation import whole
from ..variants import Variant, variants
from . import resuming, solve


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    forms = 'a name, FILE.py:NAME, or either with parameters: "NAME[a=1,b=[2,3]]"'
    add("problem", nargs="+", metavar="CASE|FILE", help=f"{forms}; or a file, as for solve")
    add("--strategy", action="extend", nargs="+", help=f"{forms} (default: all)")
    add("--size", type=int, action="extend", nargs="+", help="sides (default: each case's own)")
    add("--instances", type=int, help="seeds of a case, or solves of a file (default: 5 to 30)")
    add("--time-limit", type=float, default=RACE_TIME_LIMIT, help="seconds a solve (%(default)g)")
    add("--against", metavar="STRATEGY", help="give times over this one's (default: the winner's)")
    add("--out", type=Path, default="build/race", help="default: build/race")
    add("--no-trace", action="store_true", help="skip the second pass, which records convergence")
    resuming.declare(parser)
    solve.declare_solving(parser)
    solve.declare_files(parser)


def run(options: Namespace) -> int:
    from ..harness import races
    from ..harness.report.race_files import race_folder, write_race
    from ..harness.results.table import among

    limit = whole("--max-iterations", options.max_iterations)
    iterations = None if limit == MAX_ITERATIONS else limit  # as a race from Python has
    effort = races.effort_for(options.instances, options.time_limit, iterations)
    names = list(dict.fromkeys(options.problem))
    files = [name for name in names if _is_a_file(name)]
    if options.size and files == names:
        raise InputError("--size is for cases; a file has its own, or takes --shape")
    given = _options_of_the_problem(options)
    cases = [_case(one, given, bool(files)) for n in names if n not in files for one in variants(n)]
    problems = races.at_sizes(cases, options.size)
    for variant in variants(options.strategy or []):
        registry.find(variant)
    problems += [_read(name, files, options) for name in files]  # last, as that may take long
    cells = races.entered(problems, options.strategy, options.stop, options.tol)
    against = among((cell.strategy for cell in cells), options.against) if options.against else ""
    if options.threads is not None:
        cells = [replace(cell, threads=whole("--threads", options.threads)) for cell in cells]
    with race_folder(options.out) as folder:
        solves = races.run_race(
            cells,
            effort,
            options.out,
            options.command,
            fresh=options.fresh,
            trace=not options.no_trace,
            against=against,
        )
        print(write_race(solves, folder, against))
    print(f"\nIn {options.out}: {', '.join(folder.files)}")
    return int("ok" not in set(solves["status"]))


def _is_a_file(name: str) -> bool:
    from ..cases.catalogue import entries

    if any(name == case.name for case in entries()):
        return False
    if os.path.exists(name):  # which, unlike Path.exists, takes a text too long for a name
        return True
    return variants(name)[0].is_registered and "[" not in name and Path(name).suffix[1:2].isalpha()


def _options_of_the_problem(options: Namespace) -> dict[str, Any]:
    """Those that were given."""
    solve.declare_files(parser := ArgumentParser())
    defaults = vars(parser.parse_args([]))
    given = vars(options).items()
    return {name: value for name, value in given if value != defaults.get(name, value)}


def _case(variant: Variant, options: dict[str, Any], has_files: bool) -> Case:
    """An option sets the case's parameter of its name."""
    from ..cases.catalogue import find

    case, taken = find(variant), {}
    for name, value in options.items():
        flag = f"--{name.replace('_', '-')}"
        if case.labels.get(name, value) != value:
            raise InputError(f"{flag} {value} contradicts the case {str(variant)!r}")
        if name in case.parameters:
            taken[name] = value
        elif has_files:
            warnings.warn(f"{flag} applies to the files, not to {case.name!r}", stacklevel=1)
        else:
            known = ", ".join(case.parameters) or "none"
            raise InputError(f"{flag} is no parameter of the case {case.name!r}, which has {known}")
    return find(replace(variant, parameters={**variant.parameters, **taken}))


def _read(name: str, files: list[str], options: Namespace) -> tuple[Case, int]:
    """The file as a case with one instance, and its size."""
    from ..harness.measuring.instances import instance_digest

    arguments = solve.posed(Path(name), options).arguments
    twice = sum(Path(other).name == Path(name).name for other in files) > 1
    label, code = name if twice else Path(name).name, instance_digest(arguments)
    case = Case(label, "", lambda size, seed: arguments, code=f"{label}: {code}")
    return case, arguments["A"].shape[0]
