"""One run of the gate, from two revisions to a verdict in Markdown and JSON."""

import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from ...io.atomic import write_json, write_text
from ...measuring.watching import watched
from ...model.errors import InputError
from ...solvers.registry import find
from ..git import git, resolve
from ..trees import OWN, adopt, export, source_folder
from . import rules
from .measuring import Comparison
from .rules import Finding

FORMAT = 1
EXIT_CODES = {"ok": 0, "regression": 1, "unmeasured": 2}
_HEADLINES = {"ok": "no regression", "regression": "regression", "unmeasured": "could not measure"}


@dataclass(frozen=True)
class Settings:
    """`head` is a revision, or None for the working tree. Thresholds are shares: 0.1 is 10 %."""

    base: str
    head: str | None = "HEAD"
    threshold: float = 0.10
    counter_threshold: float = 0.05
    strategies: list[str] | None = None
    cache: Path | None = None
    cases: list[str] | None = None

    def __post_init__(self) -> None:
        for value in self.threshold, self.counter_threshold:
            if not 0 <= value <= 1:
                raise InputError(f"a threshold is a share from 0 to 1 (0.1 is 10 %), got {value}")


@dataclass
class Outcome:
    base: str
    head: str
    verdict: str = "unmeasured"
    error: str = ""
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)


def run_gate(folder: Path, settings: Settings, out: Path) -> Outcome:
    """Compare two commits of spsbench or the plug-in around `folder`; write gate.md and .json."""
    outcome = Outcome(settings.base, settings.head or "working tree")
    _write(outcome, settings, out)  # an interrupted run must not leave an older pass behind
    try:
        _measure(folder, settings, outcome)
    except InputError as error:
        outcome.error, outcome.findings = str(error), []
    _write(outcome, settings, out)
    return outcome


def markdown(outcome: Outcome, settings: Settings) -> str:
    lines = [
        f"### Speed gate: {_HEADLINES[outcome.verdict]}",
        "",
        f"Base {_text(_short(outcome.base))}, head {_text(_short(outcome.head))}. A regression is "
        f"{settings.threshold:.0%} more time, {settings.counter_threshold:.0%} more iterations or "
        "transforms, or less accuracy.",
        *(f"\n{_text(note)}" for note in [*outcome.notes, outcome.error] if note),
    ]
    if outcome.findings:
        interval = f"time ratio ({rules.CONFIDENCE:.0%} interval)"
        lines += ["", f"| case | iterations | transforms | worst gap | ms | {interval} | verdict |"]
        lines += ["|---" * 7 + "|", *map(_row, outcome.findings)]
    return "\n".join(lines) + "\n"


def _measure(folder: Path, settings: Settings, outcome: Outcome) -> None:
    repository = Path(git(folder, "rev-parse", "--show-toplevel")).resolve()
    source = source_folder(repository, folder)
    if [] in (settings.strategies, settings.cases):
        raise InputError("the selection is empty: name at least one strategy or case")
    outcome.base, head = resolve(repository, settings.base), None
    if settings.head is not None:
        outcome.head = head = resolve(repository, settings.head)
    if settings.head == "HEAD" and git(repository, "status", "--porcelain", "--", str(source)):
        outcome.notes.append("Uncommitted changes are left out; --working-tree measures them.")
    with tempfile.TemporaryDirectory() as scratch:
        cache = (settings.cache or Path(scratch)).resolve()
        base_tree = export(repository, outcome.base, cache, source)
        head_tree = export(repository, head, cache if head else Path(scratch).resolve(), source)
        if source == OWN:
            strategies = settings.strategies
            for name in strategies or ():
                find(name)
        else:
            strategies = adopt([head_tree, base_tree], settings.strategies)
        comparison = Comparison(base_tree, head_tree, watched(strategies, settings.cases))
        outcome.findings = comparison.findings
        with comparison.racer:
            comparison.count(settings.counter_threshold)
            if comparison.left_out:
                outcome.notes.append(f"Left out: {'; '.join(comparison.left_out)}.")
            if rules.verdict(outcome.findings) == "ok":
                comparison.time(settings.threshold)
            else:
                outcome.notes.append("The counters settle it, so nothing was timed.")
    outcome.verdict = rules.verdict(outcome.findings)


def _write(outcome: Outcome, settings: Settings, out: Path) -> None:
    cases = [
        {"name": finding.case.name, "case": finding.case.case.name}
        | {name: finding.case.case.labels.get(name) for name in ("ratio", "alpha1")}
        | {name: getattr(finding.case, name) for name in ("strategy", "size", "stop", "tol")}
        | {
            name: value._asdict() if hasattr(value, "_asdict") else value
            for name, value in vars(finding).items()
            if name != "case"
        }
        for finding in outcome.findings
    ]
    summary = {name: value for name, value in vars(outcome).items() if name != "findings"}
    thresholds = {"threshold": settings.threshold, "counter_threshold": settings.counter_threshold}
    write_json(out / "gate.json", {"format": FORMAT, **summary, **thresholds, "cases": cases})
    write_text(out / "gate.md", markdown(outcome, settings))


def _row(finding: Finding) -> str:
    counters, timing = ["–"] * 3, ["–"] * 2
    if finding.base and finding.head:
        pairs = zip(finding.base, finding.head, ("d", "d", ".1e"), strict=False)
        counters = [f"{before:{style}} → {after:{style}}" for before, after, style in pairs]
    if finding.time and finding.seconds:
        timing = [" → ".join(f"{1e3 * seconds:.1f}" for seconds in finding.seconds)]
        timing.append("{:.2f} ({:.2f}–{:.2f})".format(*finding.time))
    status = finding.status if finding.status in ("ok", "new") else f"**{finding.status}**"
    status = ": ".join(filter(None, [status, "; ".join(finding.reasons)]))
    return "| " + " | ".join([_text(finding.case.name), *counters, *timing, status]) + " |"


def _short(revision: str) -> str:
    return revision[:8] if re.fullmatch(r"[0-9a-f]{40,}", revision) else revision


def _text(words: str) -> str:
    """Names and error messages stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&#@!~$])", r"\\\1", " ".join(words.split()))
