"""Time against commit, for one machine, hardware and environment: runs are never pooled."""

import itertools

import pandas as pd
from matplotlib.figure import Figure

from . import published, style
from .statistics import changed_instances, drift_corrected, solves

MAX_COMMITS = 40
MAX_LABELS = 10


def history_figure(results: pd.DataFrame, run: pd.DataFrame) -> Figure | None:
    """For those of `run`; None unless they have two commits."""
    where = run.iloc[0][["machine", "hardware", "environment"]].to_dict()
    rows = solves(results, "EqualAccuracy", ratio=published.RATIO, **where)
    commits = list(rows.sort_values("order", kind="stable")["commit"].unique()[-MAX_COMMITS:])
    if len(commits) < 2:
        return None
    rows = rows[rows["commit"].isin(commits)]
    rows = rows.assign(place=rows["commit"].map(commits.index))
    rows = rows[rows.groupby(["size", "strategy"])["commit"].transform("nunique") > 1]
    if rows.empty:
        return None
    sizes, changed = sorted(rows["size"].unique())[-3:], set(changed_instances(rows)["commit"])
    styles = {
        n: look
        for n, look in style.looks(results["strategy"]).items()
        if n in set(rows["strategy"])
    }
    figure, step = style.new_figure(7), -(-len(commits) // MAX_LABELS)
    units = {"seconds": rows, "FFT pairs": drift_corrected(rows)}
    panels = figure.subplots(len(units), len(sizes), sharex=True, sharey="row", squeeze=False)
    for axes, (unit, size) in zip(panels.flat, itertools.product(units, sizes), strict=True):
        style.quartile_lines(axes, units[unit][rows["size"] == size], "place", "seconds", styles)
        for commit in changed:
            axes.axvline(commits.index(commit) - 0.5, color="#D55E00", linestyle=":")
        labels = [commit[:8] for commit in commits[::step]]
        axes.set_xticks(range(0, len(commits), step), labels, rotation=30, ha="right")
        axes.set(title=f"{size}²", yscale="log", xlabel="commit", ylabel=unit)
    style.legend(figure, styles, loc="outside right upper", handlelength=3)
    return style.caption(
        figure,
        "To a gap of 1e-6: medians and interquartile bands, oldest commit first.",
        "The lower row divides each time by that of an FFT pair right after it.",
        "The instances changed at a dotted line." if changed else "",
        style.instances(rows),
        "The rest of this report:",
        style.provenance(run),
    )
