"""What the commands print of a report."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..results import history as lines
from ..results.ranking import ranking
from ..results.reading import RUN, passed_over, with_todays_names
from ..results.table import current
from . import (
    findings,
    statistics,
    style,
    tables,
)
from .statistics import MAIN_SUITES


def terminal_text(results: pd.DataFrame, run: pd.DataFrame) -> str:
    run = with_todays_names(current(run))
    parts = [style.provenance(run), *passed_over(results, run)]
    runs = runs_table(results, run)
    for title, table in (
        ("The paper's comparison, at its own stop:", tables.claim_table(run)),
        ("Coupled over decoupled, at that stop:", tables.split_table(run, "step")),
        ("All strategies, to a gap of 1e-6:", tables.race_table(run, "gap")),
        ("Coupled over decoupled, by sampling ratio:", tables.ratios_table(run)),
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
    races = results[(results["suite"] == "Race") & ~results["superseded"]]
    for title, own in tables.races_of(ranking(races)):
        parts.append(f"{title}:\n{tables.as_text(tables.ranking_table(own))}")
    if len(line := lines.history_table(results)):
        parts.append(lines.history_text(line))
    if run["suite"].isin(MAIN_SUITES).any():
        parts.append(findings.verdict(run))
    return "\n\n".join(parts)


def where_to_look(out: Path, chief: str = "timing") -> str:
    """The first figure that the report has, and its page."""
    figures = [out / f"{name}.png" for name in (chief, "strategies", "races", "history")]
    named = [f"The figure: {figure}" for figure in figures if figure.exists()]
    return "\n".join([*named[:1], f"The report: {out / 'index.html'}"])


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
    shown = tuple(run.iloc[0][RUN])
    rows = (
        (
            key[0],
            key[1][:8],
            key[2],
            own["hardware"].iloc[0],
            f"{own['date'].iloc[0]:%Y-%m-%d}",
            int(own.get("solves", own["size"] * np.nan).fillna(own["status"].eq("ok") * 1).sum()),
            (own["status"] == "outdated").sum(),
            "shown" * (key == shown),
        )
        for key, own in results.groupby(RUN, sort=False)
    )
    table = pd.DataFrame(rows, columns=[*RUN, "hardware", "date", "samples", "outdated", ""])
    plain = {"hardware": table["hardware"].nunique() == 1, "outdated": not table["outdated"].any()}
    return table.drop(columns=[name for name in plain if plain[name]])
