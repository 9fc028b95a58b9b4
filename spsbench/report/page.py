"""Writing a whole report: the CSV files, the figures and the page."""

import base64
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd

from ..harness.pages import sentences
from ..io.atomic import write_text
from ..results import history as lines
from ..results.ranking import catalogue_ranking, ranking
from ..results.reading import passed_over, with_todays_names
from ..results.table import against_outsiders, current, newest_runs
from ..validation import Array
from . import (
    beyond,
    findings,
    history,
    joined,
    pictures,
    quality,
    ratios,
    statistics,
    style,
    tables,
    timing,
)
from .csv_files import FORMAT, has_report, write_tables
from .race_figures import profile_figure
from .terminal import ratios_text, runs_table, terminal_text

__all__ = ["FORMAT", "ratios_text", "runs_table", "terminal_text", "write_report"]


def write_report(
    results: pd.DataFrame,
    run: pd.DataFrame,
    out: Path,
    example: dict[str, Array] | None = None,
    site_link: str | None = None,
    project: str = "spsbench",
) -> None:
    """Report on `run`, which is one of the runs in `results`.

    The others give the history, the races, and the machines that stand beside it.
    """
    had_a_report, provenance = has_report(out), style.provenance(run)
    write_tables(results, run, out)
    rivals = against_outsiders(results, run)
    run, runs = with_todays_names(current(run)), with_todays_names(newest_runs(results))
    races, line = runs[runs["suite"] == "Race"], lines.history_table(results)
    ranked, raced = catalogue_ranking(run), ranking(races)
    with style.theme():
        figures = {
            "timing": timing.timing_figure(run),
            "strategies": timing.strategies_figure(run),
            "claim": timing.split_figure(run),
            "ratio": ratios.ratio_figure(run),
            "gain": ratios.gain_figure(run),
            "races": joined.races_figure(races) if len(races) else None,
            "machines": joined.machines_figure(runs),
            "real": beyond.real_figure(run),
            "profile": profile_figure(ranked, run),
            "convergence": beyond.convergence_figure(run),
            "cost": beyond.cost_figure(run),
            "regimes": beyond.regimes_figure(run),
            "recovery": pictures.recovery_figure(example, provenance) if example else None,
            "quality": quality.quality_figure(run),
            "grain": quality.grain_figure(run),
            "history": history.lines_figure(line),
        }
        images = {}
        for name, figure in figures.items():
            kinds = ["pdf", "svg"] if name in ("timing", "strategies") else ["pdf"]
            if figure is None:
                # A figure of another run must not pass for this run's.
                for kind in ["png", *kinds] if had_a_report else []:
                    (out / f"{name}.{kind}").unlink(missing_ok=True)
                continue
            png = style.save(figure, out / f"{name}.png", palette=name != "recovery")
            images[name] = base64.b64encode(png).decode()
            figure.set_layout_engine("none")  # it has been laid out, which takes half of the time
            for kind in kinds:
                style.save(figure, out / f"{name}.{kind}")
    template = files(__package__).joinpath("page.html.jinja").read_text(encoding="utf-8")
    options = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = options.from_string(template).render(
        run=run,
        rivals=rivals,
        images=images,
        ranked=ranked,
        raced=raced,
        project=project,
        cases=sentences(results),
        history=lines.history_headline(line),
        steps=history.steps_table(line),
        tables=tables,
        findings=findings,
        provenance=provenance,
        runs=runs_table(results, run),
        changed=statistics.changed_instances(results),
        passed_over=passed_over(results, run),
        site_link=site_link,
    )
    write_text(out / "index.html", page)
