"""A gate's outcome as gate.md and gate.json."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io.atomic import write_json, write_text
from ..profiles import in_words
from . import rules
from .rules import Finding, Verdict

FORMAT = 1
_HEADLINES = {
    Verdict.OK: "no regression",
    Verdict.REGRESSION: "regression",
    Verdict.UNMEASURED: "could not measure",
}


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
    bisect: bool = False
    same_libraries: bool = False

    def __post_init__(self) -> None:
        for value in self.threshold, self.counter_threshold:
            if not 0 <= value <= 1:
                raise InputError(f"a threshold is a share from 0 to 1 (0.1 is 10 %), got {value}")


@dataclass
class Outcome:
    base: str
    head: str
    verdict: Verdict = Verdict.UNMEASURED
    error: str = ""
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    traceback: str = ""  # of a crash
    libraries: list[dict[str, Any]] = field(default_factory=list)  # that differ between the sides
    commits: list[dict[str, str]] = field(default_factory=list)  # that may be the first bad one


def markdown(outcome: Outcome, settings: Settings) -> str:
    lines = [
        f"### Speed gate: {_HEADLINES[outcome.verdict]}",
        "",
        f"Base {as_text(_short(outcome.base))}, head {as_text(_short(outcome.head))}. "
        "A regression is "
        f"{settings.threshold:.0%} more time, {settings.counter_threshold:.0%} more iterations or "
        "transforms, less accuracy, or a clear rise of the peak memory.",
        *(f"\n{as_text(note)}" for note in [*outcome.notes, outcome.error] if note),
    ]
    if outcome.libraries:
        changes = (
            f"{it['name']} {it['base'] or 'none'} → {it['head'] or 'none'}"
            for it in outcome.libraries
        )
        lines += ["", as_text(f"Each side ran on its own libraries: {', '.join(changes)}.")]
    if outcome.traceback:
        lines += ["", *(f"    {line}" for line in outcome.traceback.splitlines())]
    if outcome.commits:
        several = len(outcome.commits) > 1
        opening = (
            "The first bad commit is the last of these, or one before it that cannot be measured:"
        )
        lines += ["", opening if several else "The first bad commit:", ""]
        lines += [f"- {_short(it['commit'])} {as_text(it['subject'])}" for it in outcome.commits]
    if outcome.findings:
        interval = f"time ratio ({rules.CONFIDENCE:.0%} interval)"
        lines += ["", f"| case | iterations | transforms | worst gap | ms | {interval} | verdict |"]
        lines += ["|---" * 7 + "|", *map(_row, outcome.findings)]
    for finding in outcome.findings:
        if places := finding.functions + finding.arrays:
            lines += ["", f"What grew most on {as_text(finding.case.name)}:", ""]
            lines += [f"- {as_code(in_words(place))}" for place in places]
    return "\n".join(lines) + "\n"


def write_outcome(outcome: Outcome, settings: Settings, out: Path) -> None:
    cases = list(map(_entry, outcome.findings))
    summary = {name: value for name, value in vars(outcome).items() if name != "findings"}
    thresholds = {"threshold": settings.threshold, "counter_threshold": settings.counter_threshold}
    write_json(out / "gate.json", {"format": FORMAT, **summary, **thresholds, "cases": cases})
    write_text(out / "gate.md", markdown(outcome, settings))


def _entry(finding: Finding) -> dict[str, Any]:
    """One of the `cases` of gate.json."""
    cell = finding.case
    entry: dict[str, Any] = {"name": cell.name, "case": cell.case.name}
    entry |= {name: cell.case.parameters.get(name) for name in ("ratio", "alpha1")}
    entry |= {name: getattr(cell, name) for name in ("strategy", "size", "stop", "tol")}
    entry |= {name: value for name, value in vars(finding).items() if name != "case"}
    if finding.base and finding.head:
        entry |= {"base": finding.base._asdict(), "head": finding.head._asdict()}
    if time := finding.time:
        entry["time"] = {"estimate": time.factor, "low": time.low, "high": time.high}
        entry["time"]["rounds"] = time.n
    return entry


def _change(before: float | None, after: float | None, style: str) -> str:
    if before is None and after is None:
        return "unknown"
    return " → ".join(
        "unknown" if value is None else format(value, style) for value in (before, after)
    )


def _row(finding: Finding) -> str:
    counters, timing = ["–"] * 3, ["–"] * 2
    if finding.base and finding.head:
        counters = list(map(_change, finding.base, finding.head, ("d", "d", ".1e")))
    if finding.time and finding.seconds:
        timing = [" → ".join(f"{1e3 * seconds:.1f}" for seconds in finding.seconds)]
        timing.append("{:.2f} ({:.2f}–{:.2f})".format(*finding.time))
    is_fine = finding.status in (Verdict.OK, Verdict.NEW)
    status = finding.status if is_fine else f"**{finding.status}**"
    status = ": ".join(filter(None, [status, "; ".join(finding.reasons)]))
    return "| " + " | ".join([as_text(finding.case.name), *counters, *timing, status]) + " |"


def _short(revision: str) -> str:
    return revision[:8] if re.fullmatch(r"[0-9a-f]{40,}", revision) else revision


def as_code(words: str) -> str:
    """A function's name keeps its underscores, and cannot end the span."""
    return "`" + " ".join(words.replace("`", "'").split()) + "`"


def as_text(words: str) -> str:
    """Names and error messages stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&#@!~$])", r"\\\1", " ".join(words.split()))
