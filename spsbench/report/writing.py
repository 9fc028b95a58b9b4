"""Writing a whole report: the CSV files, the figures, the page, and a text for the terminal."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd

from ..harness.history import history_headline, history_table
from ..harness.results import passed_over
from ..io.atomic import write_text
from ..io.spreadsheets import write_csv
from ..model.errors import InputError
from ..model.validation import Array
from . import beyond, findings, goals, history, pictures, quality, statistics, style, tables, timing
from .races import profile_figure
from .ranking import catalogue_ranking
from .statistics import LATER_COLUMNS, MAIN_KEYS, MAIN_SUITES, OTHER_KEYS

FORMAT = 1  # of the CSV files, in their column `format`
_RUN = ["machine", "commit", "environment"]
_SAMPLES = ["seed", "seconds", "iterations", "gap", "transforms", "jaccard", "smooth_error"]
_SAMPLES += ["fft_pair", "checksum", "started", "sparse_error", "unsolved"]
_OTHER_MEASURES = ["grain", "peak_bytes", "peak_images"]
_PARTS = ["problem_seconds", "matrix_seconds"]


def write_report(
    results: pd.DataFrame,
    run: pd.DataFrame,
    out: Path,
    example: dict[str, Array] | None = None,
    site_link: str | None = None,
) -> None:
    """Report on `run`, which is one of the runs in `results`; the others give its history."""
    had_a_report, provenance = (out / "timing.svg").exists(), style.provenance(run)
    run = _current(run)
    ranked, line = catalogue_ranking(run), history_table(results)
    _write_tables(run, ranked, out)
    write_csv(out / "history.csv", line.drop(columns="order").assign(format=FORMAT), derived=True)
    with style.theme():
        figures = {
            "timing": timing.timing_figure(run),
            "strategies": timing.strategies_figure(run),
            "claim": timing.split_figure(run),
            "real": beyond.real_figure(run),
            "profile": profile_figure(ranked, run),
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
            for suffix in ("svg", "pdf") * (name in ("timing", "strategies")):
                style.save(figure, out / f"{name}.{suffix}")
    template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    options = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = options.from_string(template).render(
        run=run,
        images=images,
        ranked=ranked,
        history=history_headline(line),
        tables=tables,
        findings=findings,
        provenance=provenance,
        runs=runs_table(results, run),
        changed=statistics.changed_instances(results),
        passed_over=passed_over(results, run),
        site_link=site_link,
    )
    write_text(out / "index.html", page)


def terminal_text(results: pd.DataFrame, run: pd.DataFrame) -> str:
    run = _current(run)
    parts = [style.provenance(run), *passed_over(results, run)]
    runs = runs_table(results, run)
    for title, table in (
        ("The paper's comparison, at its own stop:", tables.claim_table(run)),
        ("Coupled over decoupled, at that stop:", tables.split_table(run, "step")),
        ("All strategies, to a gap of 1e-6:", tables.race_table(run, "gap")),
        ("Past their time limit:", tables.absent_table(run, "unsolved")),
        ("Failed:", tables.absent_table(run, "failed")),
        (
            "Runs in these results (choose with --machine, --commit, --environment):",
            runs[: len(runs) * (len(runs) > 1)],
        ),
    ):
        if len(table):
            parts.append(f"{title}\n{tables.as_text(table)}")
    if len(changed := statistics.changed_instances(results)):
        commits = ", ".join(changed["commit"].str[:8].unique())
        parts.append(f"The instances changed at {commits}: times before and after do not compare.")
    if len(line := history_table(results)):
        parts.append(history_headline(line))
    return "\n\n".join([*parts, findings.verdict(run)])


def ratios_text(run: pd.DataFrame, strategies: list[str]) -> str:
    """The time of the first strategy over that of each other one."""
    parts, first = [style.provenance(run)], strategies[0]
    for suite, (stop, words) in zip(MAIN_SUITES, tables.STOPS.items(), strict=True):
        found = {
            f"{first} ÷ {other}, to {words}:": tables.ratio_table(run, suite, first, other)
            for other in strategies[1:]
        }
        if not any(map(len, found.values())) and len(statistics.solves(run, suite)):
            race = tables.race_table(run, stop)
            found = {f"To {words}:": race[race["strategy"].isin(strategies)]}
        parts += [f"{title}\n{tables.as_text(t)}" for title, t in found.items() if len(t)]
    if len(failed := tables.absent_table(run, "failed")):
        parts.append(f"Failed:\n{tables.as_text(failed)}")
    return "\n\n".join(parts)


def runs_table(results: pd.DataFrame, run: pd.DataFrame) -> pd.DataFrame:
    shown = tuple(run.iloc[0][_RUN])
    rows = (
        (
            key[0],
            key[1][:8],
            key[2],
            own["hardware"].iloc[0],
            f"{own['date'].iloc[0]:%Y-%m-%d}",
            (own["status"] == "ok").sum(),
            (own["status"] == "outdated").sum(),
            "shown" * (key == shown),
        )
        for key, own in results.groupby(_RUN, sort=False)
    )
    table = pd.DataFrame(rows, columns=[*_RUN, "hardware", "date", "samples", "outdated", ""])
    plain = {"hardware": table["hardware"].nunique() == 1, "outdated": not table["outdated"].any()}
    return table.drop(columns=[name for name in plain if plain[name]])


def _current(run: pd.DataFrame) -> pd.DataFrame:
    """Outdated cells count as not measured."""
    outdated = run["status"] == "outdated"
    if outdated.all():
        raise InputError(f"all results of {run['commit'].iloc[0][:8]} are outdated; measure again")
    if "unscored" in set(run["status"]) and run["gap"].isna().all():
        raise InputError(
            f"the times of {run['commit'].iloc[0][:8]} have lost their gaps, and a time counts "
            "only beside its accuracy; measure again, or choose another run with --commit"
        )
    return run[~outdated & (run["side"] != "anchor")]


def _write_tables(run: pd.DataFrame, ranked: pd.DataFrame, out: Path) -> None:
    cells = statistics.attempted(run)
    cells = cells.assign(unsolved=cells["status"] == "unsolved")
    is_main = cells["suite"].isin(MAIN_SUITES)
    solved = (cells["status"] == "ok") | (cells["unsolved"] & cells["seconds"].notna())
    contents = {
        "samples": cells.loc[is_main & solved, MAIN_KEYS + _SAMPLES].sort_values(
            [*MAIN_KEYS, "seed"]
        ),
        "summary": statistics.summarise(cells[is_main], MAIN_KEYS).drop(columns=_OTHER_MEASURES),
        "other_samples": cells.loc[
            ~is_main & solved, OTHER_KEYS + _SAMPLES + _OTHER_MEASURES + _PARTS
        ],
        "other_summary": statistics.summarise(cells[~is_main], OTHER_KEYS),
        "factors": statistics.decoupling_factors(run),
        "ranking": ranked,
        "goals": goals.goals(run),
    }
    origin = {"machine": run["machine"].iloc[0], "commit": run["commit"].iloc[0][:12]}
    for name, table in contents.items():
        table = table.assign(**origin, format=FORMAT)
        table = table[sorted(table, key=lambda c: (c in LATER_COLUMNS, c in LATER_COLUMNS[-2:]))]
        write_csv(out / f"{name}.csv", table, derived=not name.endswith("samples"))
