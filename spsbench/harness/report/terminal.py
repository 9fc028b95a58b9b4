"""What the commands print of a report."""

from pathlib import Path

from ..measuring.records import Status
from ..results.reading import passed_over
from . import findings, style, tables
from .contents import Contents
from .formats import as_text
from .history import history_text
from .rankings import each_race


def report_text(report: Contents, out: Path) -> str:
    """The chief tables and findings of the report in `out`, and where to look next."""
    runs = tables.runs_table(report)
    blocks = [
        ("The paper's comparison, at its own stop", tables.claim_table(report)),
        ("Coupled over decoupled, at that stop", tables.split_table(report, "step")),
        *tables.all_strategies(report, "gap")[:1],
        ("Coupled over decoupled, by sampling ratio", tables.ratios_table(report)),
        ("Failed", tables.absent_table(report, Status.FAILED)),
        ("Runs (choose with --machine, --commit, --environment)", runs if len(runs) > 1 else []),
        *each_race(report.races_ranked),
    ]
    parts = [style.provenance(report.run), *passed_over(report.results, report.run)]
    parts += [f"{title}:\n{as_text(table)}" for title, table in blocks if len(table)]
    if len(report.changed):
        commits = ", ".join(report.changed["commit"].str[:8].unique())
        parts.append(f"The instances changed at {commits}: times before and after do not compare.")
    if len(report.history):
        parts.append(history_text(report.history))
    if "fourier" in set(report.rows["case"]):
        parts.append(f"{findings.on_the_claim(report)} {findings.on_the_mathematics(report)}")
    figures = (out / f"{name}.png" for name in ("timing", "strategies", "races", "history"))
    shown = next((f"The figure: {figure}\n" for figure in figures if figure.exists()), "")
    return "\n\n".join([*parts, f"{shown}The report: {out / 'index.html'}"])
