"""One run of the gate, from two revisions to a verdict."""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...measuring.cells import Cell
from ...measuring.watching import watched
from ...measuring.workers import require_posix
from ...solvers.registry import find
from ..git import git, resolve, subjects, top_of
from ..libraries import needs_of, with_own_libraries
from ..trees import OWN, adopt, export, side_of, source_folder
from . import rules
from .bisection import first_bad
from .outcome import FORMAT, Outcome, Settings, markdown, write_outcome
from .trial import Comparison

__all__ = ["EXIT_CODES", "FORMAT", "Outcome", "Settings", "markdown", "run_gate"]

EXIT_CODES = {"ok": 0, "regression": 1, "unmeasured": 2}


def run_gate(folder: Path, settings: Settings, out: Path) -> Outcome:
    """Compare two commits of spsbench or the plug-in around `folder`; write gate.md and .json."""
    outcome = Outcome(settings.base, settings.head or "working tree")
    write_outcome(outcome, settings, out)  # an interrupted run must not leave an older pass behind
    try:
        require_posix()
        with tempfile.TemporaryDirectory() as scratch:
            _measure(folder, settings, outcome, Path(scratch).resolve())
    except InputError as error:
        outcome.error, outcome.traceback = str(error), getattr(error, "traceback", "")
        outcome.findings = []
    write_outcome(outcome, settings, out)
    return outcome


@dataclass(frozen=True)
class _Gate:
    """Sets commits against one base. A commit of None is the working tree."""

    repository: Path
    source: Path
    base: str
    settings: Settings
    scratch: Path

    def tree(self, commit: str | None) -> Path:
        cache = self.settings.cache if commit and self.settings.cache else self.scratch
        return export(self.repository, commit, cache.resolve(), self.source)

    def compare(
        self, head: str | None, tree: Path, limits: dict[Cell, float], explains: bool
    ) -> Outcome:
        found, base_tree = Outcome(self.base, head or "working tree"), self.tree(self.base)
        sides = side_of("base", base_tree, self.repository), side_of("head", tree, self.repository)
        if not self.settings.same_libraries:
            before = needs_of(self.repository, self.base, self.source, base_tree)
            after = needs_of(self.repository, head, self.source, tree)
            own, found.libraries = with_own_libraries(sides, (before, after), self.scratch)
            sides = own[0], own[1]
        comparison = Comparison(*sides, limits)
        with comparison.racer:
            _say("comparing the counters")
            comparison.count(self.settings.counter_threshold)
            if comparison.left_out:
                found.notes.append(f"Left out: {'; '.join(comparison.left_out)}.")
            if rules.verdict(comparison.findings) == "ok":
                _say("timing")
                comparison.time(self.settings.threshold)
            else:
                found.notes.append("The counters settle it, so nothing was timed.")
            if explains:
                comparison.explain()
        found.findings, found.verdict = comparison.findings, rules.verdict(comparison.findings)
        return found

    def guilty(self, head: str | None, limits: dict[Cell, float]) -> list[dict[str, str]]:
        between = subjects(self.repository, "--first-parent", f"{self.base}..{head or 'HEAD'}")

        def is_bad(commit: str) -> bool | None:
            _say(f"trying {commit[:8]} {between[commit]}")
            try:
                verdict = self.compare(commit, self.tree(commit), limits, False).verdict
            except InputError as error:
                _say(f"passing over it: {error}")
                return None
            return {"ok": False, "regression": True}.get(verdict)

        if head is None:
            between["working tree"] = "(uncommitted changes)"
        return [{"commit": it, "subject": between[it]} for it in first_bad(list(between), is_bad)]


def _measure(folder: Path, settings: Settings, outcome: Outcome, scratch: Path) -> None:
    repository = top_of(folder)
    source = source_folder(repository, folder)
    if [] in (settings.strategies, settings.cases):
        raise InputError("the selection is empty: name at least one strategy or case")
    outcome.base, head = resolve(repository, settings.base), None
    if settings.head is not None:
        outcome.head = head = resolve(repository, settings.head)
    if settings.head == "HEAD" and git(repository, "status", "--porcelain", "--", str(source)):
        outcome.notes.append("Uncommitted changes are left out; --working-tree measures them.")
    gate = _Gate(repository, source, outcome.base, settings, scratch)
    base_tree, head_tree = gate.tree(outcome.base), gate.tree(head)
    if source == OWN:
        strategies = settings.strategies
        for name in strategies or ():
            find(name)
    else:
        strategies = adopt([head_tree, base_tree], settings.strategies)
    limits = watched(strategies, settings.cases)
    found = gate.compare(head, head_tree, limits, explains=True)
    outcome.findings, outcome.libraries = found.findings, found.libraries
    outcome.verdict = found.verdict
    outcome.notes += found.notes
    failed = [finding for finding in found.findings if finding.status == "regression"]
    if settings.bisect and failed:
        clearest = max(failed, key=lambda finding: finding.time.low if finding.time else 0).case
        outcome.commits = gate.guilty(head, {clearest: limits[clearest]})


def _say(stage: str) -> None:
    if sys.stderr.isatty():
        print(stage, file=sys.stderr, flush=True)
