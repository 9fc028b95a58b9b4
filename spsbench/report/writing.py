"""Writing a whole report: the CSV files, the figures, the page, and a text for the terminal."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd

from ..io.atomic import write_text
from ..io.spreadsheets import write_csv
from ..model.validation import Array
from . import beyond, findings, goals, history, pictures, quality, statistics, style, tables, timing
from .statistics import MAIN_KEYS, MAIN_SUITES, OTHER_KEYS

FORMAT = 1  # of the CSV files, in their column `format`
_RUN = ["machine", "commit", "environment"]
_SAMPLES = ["seed", "seconds", "iterations", "gap", "transforms", "jaccard", "smooth_error"]
_SAMPLES += ["fft_pair", "checksum"]
_OTHER_MEASURES = ["grain", "peak_bytes", "peak_images"]


def write_report(
    results: pd.DataFrame,
    run: pd.DataFrame,
    out: Path,
    example: dict[str, Array] | None = None,
    site_link: str | None = None,
) -> None:
    """Report on `run`, which is one of the runs in `results`; the others give its history."""
    had_a_report, provenance = (out / "timing.svg").exists(), style.provenance(run)
    _write_tables(run, out)
    with style.theme():
        figures = {
            "timing": timing.timing_figure(run),
            "claim": beyond.claim_figure(run),
            "convergence": beyond.convergence_figure(run),
            "cost": beyond.cost_figure(run),
            "regimes": beyond.regimes_figure(run),
            "recovery": pictures.recovery_figure(example, provenance) if example else None,
            "quality": quality.quality_figure(run),
            "grain": quality.grain_figure(run),
            "history": history.history_figure(results, run),
        }
        images = {}
        for name, figure in figures.items():
            if figure is None:
                if had_a_report:  # a figure of another run must not pass for this run's
                    (out / f"{name}.png").unlink(missing_ok=True)
                continue
            images[name] = base64.b64encode(style.save(figure, out / f"{name}.png")).decode()
            for suffix in ("svg", "pdf") * (name == "timing"):
                style.save(figure, out / f"{name}.{suffix}")
    template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    options = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = options.from_string(template).render(
        run=run,
        images=images,
        tables=tables,
        findings=findings,
        provenance=provenance,
        runs=runs_table(results, run),
        changed=statistics.changed_instances(results),
        site_link=site_link,
    )
    write_text(out / "index.html", page)


def terminal_text(results: pd.DataFrame, run: pd.DataFrame) -> str:
    parts = [style.provenance(run)]
    runs = runs_table(results, run)
    for title, table in (
        ("The paper's comparison, at its own stop:", tables.claim_table(run)),
        ("All strategies, to a gap of 1e-6:", tables.race_table(run, "gap")),
        ("Failed:", tables.absent_table(run, "failed")),
        (
            "Runs in these results (choose with --machine, --commit, --environment):",
            runs[: len(runs) * (len(runs) > 1)],
        ),
    ):
        if len(table):
            parts.append(f"{title}\n{table.to_string(index=False)}")
    if len(changed := statistics.changed_instances(results)):
        commits = ", ".join(changed["commit"].str[:8].unique())
        parts.append(f"The instances changed at {commits}: times before and after do not compare.")
    return "\n\n".join([*parts, findings.verdict(run)])


def runs_table(results: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    shown = tuple(run.iloc[0][_RUN])
    rows = (
        (
            key[0],
            key[1][:8],
            key[2],
            f"{own['date'].iloc[0]:%Y-%m-%d}",
            (own["status"] == "ok").sum(),
            "shown" * (key == shown),
        )
        for key, own in results.groupby(_RUN, sort=False)
    )
    return pd.DataFrame(rows, columns=[*_RUN, "date", "samples", ""])


def _write_tables(run: pd.DataFrame, out: Path) -> None:
    cells = statistics.attempted(run)
    is_main, solved = cells["suite"].isin(MAIN_SUITES), cells["status"] == "ok"
    contents = {
        "samples": cells.loc[is_main & solved, MAIN_KEYS + _SAMPLES].sort_values(
            [*MAIN_KEYS, "seed"]
        ),
        "summary": statistics.summarise(cells[is_main], MAIN_KEYS).drop(columns=_OTHER_MEASURES),
        "other_samples": cells.loc[~is_main & solved, OTHER_KEYS + _SAMPLES + _OTHER_MEASURES],
        "other_summary": statistics.summarise(cells[~is_main], OTHER_KEYS),
        "factors": statistics.decoupling_factors(run),
        "goals": goals.goals(run),
    }
    origin = {"machine": run["machine"].iloc[0], "commit": run["commit"].iloc[0][:12]}
    for name, table in contents.items():
        write_csv(out / f"{name}.csv", table.assign(**origin, format=FORMAT))
