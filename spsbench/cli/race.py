"""Which strategy is fastest on these cases or files, and how sure is that?"""

import math
import zlib
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..model.errors import InputError
from ..model.validation import image_shape, positive, whole
from ..solvers import registry
from . import solve

TIME_LIMIT = 20.0
MOST, BUDGET = 30, 4.0  # instances, by default; and the seconds after which five are enough


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("problem", nargs="+", metavar="CASE|FILE", help="see 'spsbench cases'; or as for solve")
    add("--strategy", action="extend", nargs="+", help="default: all")
    add("--size", type=int, action="extend", nargs="+", help="sides (default: each case's own)")
    add("--instances", type=int, help="seeds of a case, or solves of a file (default: 5 to 30)")
    add("--time-limit", type=float, default=TIME_LIMIT, help="seconds a solve (%(default)g)")
    add("--out", type=Path, default=Path("build/race"), help="default: build/race")
    solve.declare_problem(parser)


def run(options: Namespace) -> int:
    from ..harness.racing import race
    from ..measuring.cells import Cell, Effort, instance_count
    from ..report.races import write_race
    from ..solvers.stopping import stopping_rule

    strategies = list(dict.fromkeys(options.strategy or registry.strategies()))
    for name in strategies:
        registry.find(name)
    stopping_rule(options.stop, options.tol)
    effort = Effort(
        instance_count(options.instances, MOST),
        positive("--time-limit", options.time_limit),
        BUDGET if options.instances is None else math.inf,
        max_iterations=whole("--max-iterations", options.max_iterations),
    )
    problems = [entry for name in dict.fromkeys(options.problem) for entry in _read(name, options)]
    cells = [Cell(*one, name, options.stop, options.tol) for one in problems for name in strategies]
    if options.threads is not None:
        cells = [replace(cell, threads=whole("--threads", options.threads)) for cell in cells]
    records = race(cells, effort, options.out)
    print(write_race(records, options.out))
    print(f"\nThe picture: {options.out / 'race.png'}\nThe table: {options.out / 'ranking.csv'}")
    return int(not any(record["status"] == "ok" for record in records))


def _read(name: str, options: Namespace) -> list[tuple[Any, int]]:
    """The case of that name or file, with each of its sizes."""
    from ..cases.case import Case
    from ..cases.catalogue import cases, find

    if name in cases() or not (Path(name).exists() or Path(name).suffix[1:2].isalpha()):
        case = find(name)
        sizes = sorted({whole("--size", size, 4) for size in options.size or [case.size]})
        image_shape((sizes[-1], sizes[-1]))
        return [(case, size) for size in sizes]
    if options.size and not set(options.problem) & set(cases()):
        raise InputError("--size is for cases; a file has its own, or takes --shape")
    arguments = solve.posed(Path(name), options).arguments
    # Its version tells an interrupted race on other data or weights from this one.
    weights = [f"{arguments[weight]:.6g}" for weight in ("lambda1", "lambda2")]
    version = zlib.crc32(arguments["y"].tobytes() + repr(weights).encode())
    twice = sum(Path(other).name == Path(name).name for other in set(options.problem)) > 1
    case = Case(name if twice else Path(name).name, "", lambda *_: arguments, version=version)
    return [(case, arguments["A"].shape[0])]
