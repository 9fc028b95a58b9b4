"""A gate's outcome as gate.md and gate.json."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...io.atomic import write_json, write_text
from ..profiles import in_words
from . import rules
from .rules import Finding

FORMAT = 1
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
    verdict: str = "unmeasured"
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
    cases = [
        {"name": finding.case.name, "case": finding.case.case.name}
        | {name: finding.case.case.parameters.get(name) for name in ("ratio", "alpha1")}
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
    return "| " + " | ".join([as_text(finding.case.name), *counters, *timing, status]) + " |"


def _short(revision: str) -> str:
    return revision[:8] if re.fullmatch(r"[0-9a-f]{40,}", revision) else revision


def as_code(words: str) -> str:
    """A function's name keeps its underscores, and cannot end the span."""
    return "`" + " ".join(words.replace("`", "'").split()) + "`"


def as_text(words: str) -> str:
    """Names and error messages stay text in Markdown."""
    return re.sub(r"([\\`*_\[\]<>|&#@!~$])", r"\\\1", " ".join(words.split()))
