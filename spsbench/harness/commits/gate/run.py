"""One run of the gate, from two revisions to a verdict."""

from pathlib import Path

from ....errors import InputError
from ...measuring.cells import Cell
from ...measuring.workers import Side
from ..git import WORKING_TREE, git, git_or_nothing, resolve, subjects
from ..libraries import changed_libraries, with_own_libraries
from ..profiles import grown
from ..project import Project
from ..racing import Pair, say
from .bisection import first_bad
from .outcome import Outcome
from .rules import Verdict
from .trial import judge


def run_gate(
    project: Project,
    outcome: Outcome,
    cases: list[str] | None,
    strategies: list[str] | None,
    same_libraries: bool,
    limits: dict[Cell, float] | None = None,
) -> None:
    """Fill in an outcome that names two revisions, and profile each regression.

    `limits` has other solves than the watched ones, each with its time limit.
    """
    repository = project.repository
    if outcome.head == "HEAD" and git(repository, "status", "--porcelain", str(project.source)):
        outcome.notes.append("Uncommitted changes are left out; --working-tree measures them.")
    outcome.base = _merge_base(repository, outcome)
    outcome.head = resolve(repository, outcome.head)
    base, head = _sides(project, outcome, same_libraries)
    outcome.libraries = changed_libraries(base, head)
    with Pair(base, head) as pair:
        judge(pair, limits or project.watched([head, base], cases, strategies), outcome)
        for finding in outcome.findings:
            for job in finding.places:
                finding.places[job] = grown(pair, finding.case, finding.limit, job)


def bisect(project: Project, failed: Outcome, same_libraries: bool) -> None:
    """Name the commits that may be the first to fail against base, on the clearest case."""
    regressions = (finding for finding in failed.findings if finding.status == Verdict.REGRESSION)
    clearest = max(regressions, key=lambda finding: finding.time.low if finding.time else 0)
    last = failed.head.replace(WORKING_TREE, "HEAD")
    between = subjects(project.repository, "--first-parent", f"{failed.base}..{last}")
    if failed.head == WORKING_TREE:
        between[WORKING_TREE] = "(uncommitted changes)"

    def is_bad(commit: str) -> bool | None:
        say(f"trying {commit:.8} {between[commit]}")
        outcome = Outcome(failed.base, commit, failed.threshold, failed.counter_threshold)
        try:
            with Pair(*_sides(project, outcome, same_libraries)) as pair:
                judge(pair, {clearest.case: clearest.limit}, outcome)
        except InputError as error:
            say(f"passing over it: {error}")
        return {Verdict.OK: False, Verdict.REGRESSION: True}.get(outcome.verdict)

    guilty = first_bad(list(between), is_bad)
    failed.commits = [{"commit": commit, "subject": between[commit]} for commit in guilty]


def _merge_base(repository: Path, outcome: Outcome) -> str:
    """Where head left the named base, as it is not to blame for what base has gained since.

    A head that the user names, and that is older than base, is compared with base itself.
    """
    named = resolve(repository, outcome.base)
    head = resolve(repository, outcome.head.replace(WORKING_TREE, "HEAD"))
    common = git_or_nothing(repository, "merge-base", named, head)
    if not common:
        outcome.notes.append(f"This clone has no merge base of {outcome.base} and head.")
        return named
    if common == named or (common == head and outcome.head not in ("HEAD", WORKING_TREE)):
        return named
    outcome.notes.append(f"Base is the merge base of head and {outcome.base} ({named:.12}).")
    return common


def _sides(project: Project, outcome: Outcome, same_libraries: bool) -> list[Side]:
    commits = [outcome.base, outcome.head]
    sides = list(map(project.side, commits, ("base", "head")))
    return sides if same_libraries else list(with_own_libraries(project, commits, sides))
