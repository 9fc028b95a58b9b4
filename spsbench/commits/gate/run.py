"""One run of the gate, from two revisions to a verdict."""

import sys
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...measuring.bench import Bench
from ...measuring.cells import Cell
from ...measuring.workers import Side
from ..git import git, resolve, subjects
from ..libraries import needs_of, with_own_libraries
from ..project import Project, opened
from .bisection import first_bad
from .outcome import Outcome, Settings, write_outcome
from .rules import Verdict
from .trial import Trial

EXIT_CODES = {Verdict.OK: 0, Verdict.REGRESSION: 1, Verdict.UNMEASURED: 2}
WORKING_TREE = "working tree"  # in place of a commit's hash


def run_gate(folder: Path, settings: Settings, out: Path) -> Outcome:
    """Compare two commits of spsbench or the plug-in around `folder`; write gate.md and .json."""
    outcome = Outcome(settings.base, settings.head or WORKING_TREE)
    write_outcome(outcome, settings, out)  # an interrupted run must not leave an older pass behind
    try:
        with opened(folder, settings.cache) as project:
            _measure(project, settings, outcome)
    except InputError as error:
        outcome.error, outcome.traceback = str(error), getattr(error, "traceback", "")
    write_outcome(outcome, settings, out)
    return outcome


def _measure(project: Project, settings: Settings, outcome: Outcome) -> None:
    if [] in (settings.strategies, settings.cases):
        raise InputError("the selection is empty: name at least one strategy or case")
    repository = project.repository
    outcome.base = resolve(repository, settings.base)
    if settings.head is not None:
        outcome.head = resolve(repository, settings.head)
    changes = "status", "--porcelain", "--", str(project.source)
    if settings.head == "HEAD" and git(repository, *changes):
        outcome.notes.append("Uncommitted changes are left out; --working-tree measures them.")
    base, head = _sides(project, settings, outcome)
    limits = project.watched([head, base], settings.cases, settings.strategies)
    _judge(base, head, limits, settings, outcome, explains=True)
    failed = [finding for finding in outcome.findings if finding.status == Verdict.REGRESSION]
    if settings.bisect and failed:
        clearest = max(failed, key=lambda finding: finding.time.low if finding.time else 0).case
        outcome.commits = _guilty(project, {clearest: limits[clearest]}, settings, outcome)


def _sides(project: Project, settings: Settings, outcome: Outcome) -> list[Side]:
    """Build the outcome's base and head, and note the libraries on which they differ."""
    head = None if outcome.head == WORKING_TREE else outcome.head
    sides = [project.side(outcome.base, "base"), project.side(head, "head")]
    if not settings.same_libraries:
        needs = [needs_of(project, outcome.base, sides[0]), needs_of(project, head, sides[1])]
        sides, outcome.libraries = with_own_libraries(sides, needs, project.scratch)
    return sides


def _judge(
    base: Side,
    head: Side,
    limits: dict[Cell, float],
    settings: Settings,
    outcome: Outcome,
    explains: bool,
) -> None:
    """Fill in the outcome. Base computes all gaps, as head must not vouch for its own answers."""
    with Bench(judge=replace(base, name="")) as bench:
        trial = Trial(bench, base, head, limits)
        _say("comparing the counters")
        trial.count(settings.counter_threshold)
        if trial.left_out:
            outcome.notes.append(f"Left out: {'; '.join(trial.left_out)}.")
        if trial.verdict == Verdict.OK:
            _say("timing")
            trial.time(settings.threshold)
        else:
            outcome.notes.append("The counters settle it, so nothing was timed.")
        if explains:
            trial.explain()
    outcome.findings, outcome.verdict = trial.findings, trial.verdict


def _guilty(
    project: Project, limits: dict[Cell, float], settings: Settings, failed: Outcome
) -> list[dict[str, str]]:
    """The commits that may be the first to fail against base."""
    last = "HEAD" if failed.head == WORKING_TREE else failed.head
    between = subjects(project.repository, "--first-parent", f"{failed.base}..{last}")
    if failed.head == WORKING_TREE:
        between[WORKING_TREE] = "(uncommitted changes)"

    def is_bad(commit: str) -> bool | None:
        _say(f"trying {commit[:8]} {between[commit]}")
        outcome = Outcome(failed.base, commit)
        try:
            base, head = _sides(project, settings, outcome)
            _judge(base, head, limits, settings, outcome, explains=False)
        except InputError as error:
            _say(f"passing over it: {error}")
        return {Verdict.OK: False, Verdict.REGRESSION: True}.get(outcome.verdict)

    guilty = first_bad(list(between), is_bad)
    return [{"commit": commit, "subject": between[commit]} for commit in guilty]


def _say(stage: str) -> None:
    if sys.stderr.isatty():
        print(stage, file=sys.stderr, flush=True)
