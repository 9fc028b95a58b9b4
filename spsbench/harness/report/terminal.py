"""What the commands print of a report."""

import shlex
from pathlib import Path

from ..measuring.machines import machine_named
from ..measuring.records import RUN, Status
from ..results.reading import passed_over
from . import findings, style, tables
from .contents import Contents
from .formats import as_text
from .history import headline
from .rankings import races_as_text

MAX_OTHER_RUNS = 5


def report_text(report: Contents, out: Path) -> str:
    """Whose run the report in `out` shows, its chief findings, and where to look next."""
    lines = [_whose_run(report), *_other_runs(report), *passed_over(report.results, report.run)]
    if len(failures := tables.failures_table(report)):
        lines.append(f"Failed:\n{as_text(failures)}")
    lines += [f"\n{race}" for race in races_as_text(report.races_ranked)]
    lines.append(findings.on_changed_instances(report))
    if "fourier" in set(report.rows["case"]):
        lines += [findings.on_the_claim(report), findings.on_the_mathematics(report)]
    if len(report.history):
        lines.append(headline(report.history))
    figures = (out / f"{name}.png" for name in ("timing", "strategies", "races"))
    lines.append(next((f"The figure: {figure}" for figure in figures if figure.exists()), ""))
    return "\n".join(filter(None, [*lines, f"The report: {out / 'index.html'}"]))


def _whose_run(report: Contents) -> str:
    is_here = report.run["machine"].iloc[0] == machine_named(None)["machine"]
    whose = "this machine" if is_here else "another machine, or of another machine name"
    return f"{style.provenance(report.run)} The report shows this run, which is of {whose}."


def _other_runs(report: Contents) -> list[str]:
    """The options that choose the newest other runs of the benchmarks."""
    rows = report.benchmarks[report.benchmarks["status"] == Status.OK]
    runs = rows.drop_duplicates(RUN)[RUN][::-1]
    runs = runs[(runs != report.run.iloc[0][RUN]).any(axis=1)]
    return [
        f"For another run: --machine {shlex.quote(machine)} --commit {commit:.8} "
        f"--environment {shlex.quote(environment)}"
        for machine, commit, environment in runs[:MAX_OTHER_RUNS].to_numpy()
    ]
