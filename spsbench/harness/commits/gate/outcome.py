"""A gate's outcome as gate.md and gate.json."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from textwrap import indent
from typing import Any

from ....errors import InputError
from ....output.atomic import write_json, write_text
from ....output.folders import Folder
from ....output.paths import without_private_paths
from ...results.changes import CONFIDENCE
from ..profiles import in_words
from .rules import Finding, Verdict

FORMAT = 1
FILES = "gate.json", "gate.md"
_HEADLINES = {"ok": "no regression", "regression": "regression", "unmeasured": "could not measure"}
_TABLE = (
    "| case | iterations | transforms | worst gap | ms "
    f"| time ratio ({CONFIDENCE:.0%} interval) | verdict |\n|---|---|---|---|---|---|---|"
)


@dataclass
class Outcome:
    """What the gate is asked, and what it finds. Thresholds are shares: 0.1 is 10 %."""

    base: str
    head: str
    threshold: float
    counter_threshold: float
    verdict: Verdict = Verdict.UNMEASURED
    error: str = ""
    traceback: str = ""  # of a crash
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    libraries: Sequence[dict[str, Any]] = ()  # that differ between the sides
    commits: Sequence[dict[str, str]] = ()  # that may be the first bad one

    def __post_init__(self) -> None:
        for value in self.threshold, self.counter_threshold:
            if not 0 <= value <= 1:
                raise InputError(f"a threshold is a share from 0 to 1 (0.1 is 10 %), got {value}")


def write_outcome(outcome: Outcome, folder: Folder) -> None:
    summary = {"format": FORMAT, **vars(outcome)}
    summary["cases"] = list(map(_entry, summary.pop("findings")))
    for name in "error", "traceback":
        summary[name] = without_private_paths(summary[name])
    with folder.replacing() as scratch:
        write_json(scratch / "gate.json", summary)
        write_text(scratch / "gate.md", markdown(outcome))


def markdown(outcome: Outcome) -> str:
    return "\n\n".join(filter(None, _paragraphs(outcome))) + "\n"


def _paragraphs(outcome: Outcome) -> Iterator[str]:
    yield f"### Speed gate: {_HEADLINES[outcome.verdict]}"
    yield as_text(
        f"Base {outcome.base:.12}, head {outcome.head:.12}. A regression is "
        f"{outcome.threshold:.0%} more time, {outcome.counter_threshold:.0%} more iterations or "
        "transforms, less accuracy, or a clear rise of the peak memory."
    )
    yield from map(as_text, [*outcome.notes, outcome.error])
    yield indent(without_private_paths(outcome.traceback), "    ")
    if outcome.libraries:
        changes = map("{name} {base} → {head}".format_map, outcome.libraries)
        yield as_text(f"Each side ran on its own libraries: {', '.join(changes)}.")
    if len(outcome.commits) > 1:
        yield "The first bad commit is the last of these, or one before it that cannot be measured:"
    elif outcome.commits:
        yield "The first bad commit:"
    yield "\n".join(f"- {it['commit']:.12} {as_text(it['subject'])}" for it in outcome.commits)
    if outcome.findings:
        yield "\n".join([_TABLE, *map(_row, outcome.findings)])
    for finding in outcome.findings:
        if lines := [f"- {in_words(place)}" for place in chain(*finding.places.values())]:
            yield f"What grew most on {as_text(finding.case.name)}:"
            yield "\n".join(lines)


def _entry(finding: Finding) -> dict[str, Any]:
    """One of the `cases` of gate.json."""
    cell, time = finding.case, finding.time
    entry: dict[str, Any] = {"name": cell.name, "case": cell.case.name}
    entry |= {name: cell.case.parameters.get(name) for name in ("ratio", "alpha1")}
    entry |= {name: getattr(cell, name) for name in ("strategy", "size", "stop", "tol")}
    shown = "status", "reasons", "seconds", "peak_bytes", "counters_vary"
    entry |= {name: getattr(finding, name) for name in shown}
    entry["base"], entry["head"] = [side._asdict() for side in finding.counters] or (None, None)
    entry["time"] = time and dict(zip(("estimate", "low", "high", "rounds"), time, strict=False))
    return entry | {"functions": [], "arrays": []} | finding.places


def _row(finding: Finding) -> str:
    counters, timing = ["–"] * 3, "– | –"
    if finding.counters:
        counters = list(map(_change, *finding.counters, ("d", "d", ".1e")))
    if finding.time and finding.seconds:
        milliseconds = (1e3 * seconds for seconds in finding.seconds)
        timing = "{:.1f} → {:.1f} | {:.2f} ({:.2f}–{:.2f})".format(*milliseconds, *finding.time)
    status = finding.status if finding.status in ("ok", "new") else f"**{finding.status}**"
    if finding.reasons:
        status += f": {as_text('; '.join(finding.reasons))}"
    return f"| {as_text(finding.case.name)} | {' | '.join(counters)} | {timing} | {status} |"


def _change(before: float | None, after: float | None, style: str) -> str:
    return "unknown" if None in (before, after) else f"{before:{style}} → {after:{style}}"


def as_text(words: str) -> str:
    """Names and error messages stay text in Markdown."""
    words = without_private_paths(words)
    return re.sub(r"([\\`*_\[\]<>|&#@!~$])", r"\\\1", " ".join(words.split()))
