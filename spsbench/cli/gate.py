"""Compare two commits of spsbench or a plug-in. Exit 0: no regression; 1: one; 2: not measured."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("base", metavar="BASE", help="the commit to compare with")
    add("head", metavar="HEAD", nargs="?", help="the commit under test (default: HEAD)")
    add("--working-tree", action="store_true", help="test the files on disk, not a commit")
    add("--threshold", type=float, default=0.10, help="share of time allowed (default: 0.10)")
    add("--counter-threshold", type=float, default=0.05, help="the same for counters (0.05)")
    add(
        "--strategy",
        action="extend",
        nargs="*",
        help="only these (default: our four, or a plug-in's)",
    )
    add("--case", action="extend", nargs="+", help="only these; see 'spsbench cases'")
    add("--bisect", action="store_true", help="find the commit that brought a regression")
    add("--same-libraries", action="store_true", help="run both sides on those installed here")
    add("--out", type=Path, default=Path("build/gate"), help="for gate.md and gate.json")
    add("--cache", type=Path, help="keep exported commits and compiled kernels in this folder")


def run(options: Namespace) -> int:
    from ..commits.gate.outcome import Settings, markdown
    from ..commits.gate.run import EXIT_CODES, run_gate

    if options.working_tree and options.head:
        raise InputError("give HEAD or --working-tree, not both")
    head = None if options.working_tree else "HEAD" if options.head is None else options.head
    settings = Settings(
        options.base,
        head,
        threshold=options.threshold,
        counter_threshold=options.counter_threshold,
        strategies=options.strategy,
        cache=options.cache,
        cases=options.case,
        bisect=options.bisect,
        same_libraries=options.same_libraries,
    )
    outcome = run_gate(Path(), settings, options.out)
    if outcome.error:
        saved = f"; the traceback is in {options.out / 'gate.md'}" if outcome.traceback else ""
        raise InputError(f"could not measure: {outcome.error}{saved}")
    print(markdown(outcome, settings))
    return EXIT_CODES[outcome.verdict]
