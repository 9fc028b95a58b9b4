"""Writing a whole report: the CSV files, the figures and the page."""

import base64
from importlib.resources import files
from pathlib import Path

import pandas as pd
from jinja2 import StrictUndefined, Template

from ...cases.catalogue import listed
from ...output.atomic import write_text
from ...output.figures import save, theme
from ...output.spreadsheets import write_csv
from ...validation import Array
from ..results.reading import passed_over
from . import figures, findings, formats, heatmaps, history, pictures, rankings, style, tables
from .contents import Contents
from .csv_files import csv_tables

_TABLES = "samples summary other_samples other_summary factors outside goals machines history"
_TABLES += " ranking overall race_samples"
_FIGURES = {
    "timing": figures.timing_figure,
    "strategies": figures.strategies_figure,
    "ratio": figures.ratio_figure,
    "gain": heatmaps.gain_figure,
    "races": lambda report: figures.race_figure(report.races),
    "machines": figures.machines_figure,
    "profile": figures.performance_profile_figure,
    "convergence": figures.convergence_figure,
    "recovery": pictures.recovery_figure,
    "quality": lambda report: figures.quality_figure(report, "ratio", "jaccard", "smooth_error"),
    "grain": lambda report: figures.quality_figure(
        report, "radius", "grain", "smooth_error", "jaccard"
    ),
}


def report_files() -> list[str]:
    """The names that a report may need."""
    names = ["index.html", "ranking.tex", *(f"{name}.csv" for name in _TABLES.split())]
    return names + [f"{name}.{kind}" for name in _FIGURES for kind in ["png", *_vector_kinds(name)]]


def write_report(
    results: pd.DataFrame,
    run: pd.DataFrame,
    out: Path,
    example: dict[str, Array] | None = None,
    site_link: str | None = None,
    project: str = "spsbench",
    gap: float | None = None,
) -> Contents:
    """Report on `run`, one of the runs in `results`, into the empty folder `out`."""
    report = Contents(results, run, gap, example)
    written = {f"{name}.csv": table for name, table in csv_tables(report).items() if len(table)}
    for name, table in written.items():
        write_csv(out / name, table, derived="samples" not in name)
    rankings.write_latex(out, report.races_ranked)
    source = (files(__package__) / "page.html.jinja").read_text("utf-8")
    template = Template(
        source, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    page = template.render(
        report=report,
        images=_write_figures(report, out),
        written=written,
        project=project,
        cases=case_sentences(results),
        passed_over=passed_over(results, run),
        site_link=site_link,
        findings=findings,
        formats=formats,
        history=history,
        rankings=rankings,
        style=style,
        tables=tables,
    )
    write_text(out / "index.html", page)
    return report


def case_sentences(results: pd.DataFrame) -> dict[str, str]:
    """What each case of the results is, by its name. The grid over α2 adds no case of its own."""
    rows = results[(results["status"] != "skipped") & (results["problem"] != "")]
    stored = rows.drop_duplicates(["problem", "about"]).groupby("problem")["about"].max()
    return {
        name: about or (case.about if (case := listed(name)) else "")
        for name, about in stored.to_dict().items()
        if "alpha2=" not in name or about
    }


def _write_figures(report: Contents, out: Path) -> dict[str, str]:
    """Each as a PNG in Base64, by name; nothing for one that the results lack."""
    images = dict.fromkeys(_FIGURES, "")
    with theme():
        for name, draw in _FIGURES.items():
            if figure := draw(report):
                png = save(figure, out / f"{name}.png", palette=name != "recovery")
                images[name] = base64.b64encode(png).decode()
                figure.set_layout_engine(None)  # it has been laid out, which takes half of the time
                for kind in _vector_kinds(name):
                    save(figure, out / f"{name}.{kind}")
    return images


def _vector_kinds(figure: str) -> list[str]:
    return ["pdf", "svg"] if figure in ("timing", "strategies") else ["pdf"]
