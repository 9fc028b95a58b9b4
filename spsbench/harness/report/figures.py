"""The report's figures, each a few calls of `plot`. One is None if the run lacks its data."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...cases import published
from ...errors import InputError
from ...output.figures import caption, literal, new_figure
from ..measuring.records import Status
from ..results import traces
from ..results.factors import FAST, PAIRS, PLAIN, at_the_fullest_size, on_the_paper, preferring
from ..results.table import parameter_columns
from ..results.tidy import timed
from . import findings, style
from .contents import Contents
from .plotting import plot

MAX_CASES = 8  # in the picture of a race
MAX_TIMED = 6  # strategies in the timing figure; of more, it shows the paper's two and ours
_ROLES = {
    "coupled-paper": "coupled, as published (coupled-paper)",
    "coupled-pyxu": "coupled, tuned (coupled-pyxu)",
    "decoupled-pyxu": "decoupled, as published (decoupled-pyxu)",
    FAST: f"our solver ({FAST})",
}
_THEIRS: Any = {"color": "#555555", "linestyle": ":"}
_LABEL: Any = {"textcoords": "offset points", "weight": "bold", "ha": "center"}
_BANDS = "Medians in interquartile bands. Times include the set-up."
_GAPS = "A legend's gaps are the best and the worst of a line's medians."
_TRACES = (
    "A curve has the shape of the traced solves, whose clock stops for each check, and is scaled "
    "to the timed solves' median at their gap."
)
_FACTORS = "A factor's band is its 95 % interval."


class Panel(NamedTuple):
    """A title, and the arguments of `plot`."""

    title: str
    rows: pd.DataFrame
    x: str = "size"
    y: str = "seconds"
    options: Mapping[str, Any] = {}


def timing_figure(report: Contents) -> Figure | None:
    """Time by size, and the factor of the paper's two methods beside the published one."""
    rows = timed(report.rows).query("case == 'fourier' and stop == 'step'")
    rows = rows[rows["status"] != Status.SKIPPED]
    sizes = rows.groupby("problem")["size"].transform("nunique")
    rows = rows[sizes == sizes.max()]  # without the ratios that were tried at a few sizes only
    slow, quick = PAIRS["published" if "coupled-paper" in set(rows["strategy"]) else "Pyxu"]
    if rows["strategy"].nunique() > MAX_TIMED:
        rows = preferring(rows, rows["strategy"].isin([slow, quick, FAST]))
    pair = _of(rows, slow, quick)
    pair = preferring(pair, pair["ratio"] == published.RATIO)
    panels = [
        Panel("Time to the paper's stop", rows, options={"labels": _ROLES}),
        _factor_panel("How many times faster decoupling is", pair, "size", quick),
    ]
    is_unpaired = findings.is_unpaired(report)
    pairing = "Unpaired: a drift in the machine's speed is in the factors." if is_unpaired else ""
    figure = _figure(report.rows, panels, 5.2, _ratios(rows), _BANDS, _GAPS, _FACTORS, pairing)
    if figure and len(figure.axes) > 1 and set(pair["ratio"]) == {published.RATIO}:
        figure.suptitle(findings.judged(report)[0], fontsize=13, weight="bold")
        _add_published(figure.axes[1], published.FACTORS.filter(pair["size"].unique()))
    return figure


def _add_published(axes: Axes, factors: pd.Series) -> None:
    """Beside the measured factors. The larger of each two has its number above it."""
    ours, (theirs,) = axes.lines[0], axes.plot(factors, marker="o", **_THEIRS)
    for size, measured in np.asarray(ours.get_xydata()):
        claimed = factors.get(size, math.nan)
        for value, other, line in (measured, claimed, ours), (claimed, measured, theirs):
            offset = 0, -17 if value < other else 9
            axes.annotate(f"{value:.0f}×", (size, value), offset, color=line.get_color(), **_LABEL)
    axes.set(yscale="linear", ylim=(0, 1.1 * axes.get_ylim()[1]), ylabel="coupled ÷ decoupled")
    axes.legend([ours, theirs], ["measured here", "the authors' measurement"], loc="upper right")


def strategies_figure(report: Contents) -> Figure | None:
    panels = [
        Panel("The paper's stop: relative step ≤ 1e-4", report.paper("step")),
        Panel("Equal accuracy: duality gap ≤ 1e-6", report.paper("gap")),
    ]
    note = _ratios(pd.concat(panel.rows for panel in panels))
    return _figure(report.rows, panels, 6.8, note, _BANDS, _GAPS)


def ratio_figure(report: Contents) -> Figure | None:
    rows = _of(report.paper("step", "ratio"), FAST, *set().union(*PAIRS.values()))
    rows = rows[rows.groupby(["size", "strategy"])["ratio"].transform("nunique") > 1]
    if (rows := at_the_fullest_size(rows, "strategy")).empty:
        return None
    panels = [
        Panel("Time to the paper's stop", rows, "ratio"),
        _factor_panel("On Pyxu", rows, "ratio", PAIRS["published"][1]),
        _factor_panel("In plain NumPy", rows, "ratio", PLAIN),
    ]
    return _figure(
        report.rows, panels, 5.6, f"At {rows['size'].iloc[0]}².", _BANDS, _GAPS, _FACTORS
    )


def performance_profile_figure(report: Contents) -> Figure | None:
    if (rows := report.catalogue)["race"].nunique() < 2:
        return None
    note = "Over the instances that all were given. A case that one did not enter is unsolved."
    return _figure(report.rows, [Panel("", rows, "relative", "solved")], 5.4, note)


def convergence_figure(report: Contents) -> Figure | None:
    rows = report.rows[report.rows["job"] == "trace"]
    rows = report.rows[report.rows["race"].isin(at_the_fullest_size(rows, "strategy")["race"])]
    size = rows["size"].max()
    note = f"When each gap was first reached, on the paper's problem at {size}²."
    if len(solves := report.paper("gap").query("size == @size")):
        rows, note = traces.scaled_traces(rows, solves), f"{note} {_TRACES}"
    return _figure(report.rows, [Panel("", rows, "seconds", "gap")], 5.4, note, _BANDS)


def quality_figure(report: Contents, setting: str, *measures: str) -> Figure | None:
    """Our solver's images by size, with a line for each value of the setting that met several."""
    rows = _of(report.paper("gap", setting), FAST)
    rows = rows[rows.groupby(setting)["size"].transform("nunique") > 1]
    panels = [Panel("", rows.sort_values(setting), y=column) for column in measures]
    note = "At a gap of 1e-6. A dotted line is the paper's one instance, at ratio 0.3 and radius 1."
    if figure := _figure(report.rows, panels, 4.4, note, _BANDS):
        for axes, measure in zip(figure.axes, measures, strict=False):
            axes.axhline(published.QUALITY.get(measure, math.nan), **_THEIRS)
    return figure


def machines_figure(report: Contents) -> Figure | None:
    rows = on_the_paper(report.machines)
    rows = preferring(rows, rows["stop"] == "step")
    rows = preferring(rows, rows["strategy"].isin([*PAIRS["published"], FAST]))
    return _figure(rows, [Panel("", rows)], 5, _BANDS) if rows["machine"].nunique() > 1 else None


def race_figure(rows: pd.DataFrame) -> Figure | None:
    """For timed rows. A case has a row: its times, and the gap against time at its last size."""
    panels = []
    for case, own in list(rows.groupby("case", sort=False))[:MAX_CASES]:
        axes = own[["size", *parameter_columns(own)]].nunique()
        last = own[own["race"] == own.loc[own["size"].idxmax(), "race"]]
        where = f"{last['problem'].iloc[0]}, size {last['size'].iloc[0]}"
        x, title = (axes.idxmax(), case) if axes.max() > 1 else ("strategy", where)
        panels.append(Panel(str(title), own, str(x)))
        if last["trace"].any():
            panels.append(Panel(where, traces.scaled_traces(last, last), "seconds", "gap"))
    if rows["race"].nunique() > 1 and rows["strategy"].nunique() > 1:
        panels.append(Panel("Performance profile", rows, "relative", "solved"))
    height = 3.8 + 0.07 * min(rows["strategy"].nunique(), 30)
    note = _TRACES if rows["trace"].any() and (rows["target_gap"] > 0).any() else ""
    return _figure(rows, panels, height, _BANDS, note, across=2)


def _ratios(rows: pd.DataFrame) -> str:
    return f"The sampling ratio is {' or '.join(map(str, rows['ratio'].unique()))}."


def _of(rows: pd.DataFrame, *strategies: str) -> pd.DataFrame:
    return rows[rows["strategy"].isin(strategies)]


def _factor_panel(title: str, rows: pd.DataFrame, x: str, unit: str) -> Panel:
    """The coupled methods that are paired with this decoupled one, over it."""
    rows = _of(rows, unit, *(slow for slow, quick in PAIRS.values() if quick == unit))
    has_both = unit in set(rows["strategy"]) and rows["strategy"].nunique() > 1
    return Panel(title, rows if has_both else rows[:0], x, options={"against": unit})


def _figure(
    run: pd.DataFrame, panels: Sequence[Panel], height: float, *notes: str, across: int = 3
) -> Figure | None:
    """The panels that have something to draw. Each strategy of the `run` keeps its look.

    Without their suite, a panel's rows are drawn whole.
    """
    if not (panels := [panel for panel in panels if (panel.rows["status"] == Status.OK).any()]):
        return None
    looks = style.looks(run["strategy"])
    down = math.ceil(len(panels) / across)
    figure = new_figure(height * down)
    for place, (title, own, x, y, options) in enumerate(panels, 1):
        axes = figure.add_subplot(down, min(across, len(panels)), place)
        try:
            with mpl.rc_context({"legend.fontsize": 8.5}):
                plot(own.assign(suite=""), x, y, ax=axes, looks=looks, **options)
        except InputError:  # its rows give no point, or too many lines
            axes.remove()
            continue
        legend = axes.get_legend()  # which stands between the axes and their title
        above = legend.get_window_extent().height * 72 / figure.dpi if legend else 0
        axes.set_title(literal(title), weight="bold", loc="left", y=1, pad=above + 4)
    instances = style.instances(pd.concat(panel.rows for panel in panels))
    caption(figure, *notes, f"Each strategy had {instances} of a case.", style.provenance(run))
    return figure if figure.axes else None
