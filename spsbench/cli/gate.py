"""Compare two commits of spsbench or a plug-in. Exit 0: no regression; 1: one; 2: not measured."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..errors import InputError

EXIT_CODES = {"ok": 0, "regression": 1, "unmeasured": 2}


def declare(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("base", metavar="BASE", help="the commit to compare with")
    either = parser.add_mutually_exclusive_group().add_argument
    either("head", metavar="HEAD", nargs="?", default="HEAD", help="under test (default: HEAD)")
    either("--working-tree", action="store_true", help="test the files on disk, not a commit")
    add("--threshold", type=float, default=0.10, help="share of time allowed (default: 0.10)")
    add("--counter-threshold", type=float, default=0.05, help="the same for counters (0.05)")
    add("--strategy", action="extend", nargs="+", help="only these (default: ours, or a plug-in's)")
    add("--case", action="extend", nargs="+", help="only these; see 'spsbench cases'")
    add("--bisect", action="store_true", help="find the commit that brought a regression")
    add("--same-libraries", action="store_true", help="run both sides on those installed here")
    add("--out", type=Path, default=Path("build/gate"), help="for gate.md and gate.json")
    add("--cache", type=Path, help="keep exported commits and compiled kernels in this folder")


def run(options: Namespace) -> int:
    from ..harness.commits.gate.outcome import FILES, Outcome, markdown, write_outcome
    from ..harness.commits.gate.run import bisect, run_gate
    from ..harness.commits.git import WORKING_TREE
    from ..harness.commits.project import opened
    from ..output.folders import owned

    head = WORKING_TREE if options.working_tree else options.head
    outcome = Outcome(options.base, head, options.threshold, options.counter_threshold)
    with owned(options.out, "gate", FILES) as folder:
        write_outcome(outcome, folder)  # a run that is killed must not leave an older pass behind
        try:
            with opened(Path(), options.cache) as project:
                run_gate(project, outcome, options.case, options.strategy, options.same_libraries)
                if options.bisect and outcome.verdict == "regression":
                    bisect(project, outcome, options.same_libraries)
        except InputError as error:
            outcome.error, outcome.traceback = str(error), getattr(error, "traceback", "")
            saved = f"; the traceback is in {options.out}/gate.md" if outcome.traceback else ""
            raise InputError(f"could not measure: {error}{saved}") from None
        finally:
            write_outcome(outcome, folder)
    print(markdown(outcome))
    return EXIT_CODES[outcome.verdict]
