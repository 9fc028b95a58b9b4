"""Images of the two parts: the paper's Figure 1, and the answers in a race."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...cases.quality import jaccard_index, relative_error
from ...output.arrays import read_npz
from ...output.figures import WIDTH, caption, literal, new_figure
from ...output.panels import Panels, linear
from ...validation import Array
from . import style
from .contents import Contents
from .formats import accuracy

MAX_CASES, MAX_ANSWERS, ACROSS = 4, 17, 6  # in solutions.png; answers of a case; pictures in a row
_PARTS = "sparse", "smooth"


def recovery_figure(report: Contents) -> Figure | None:
    if not (example := report.example):
        return None
    figure = new_figure(6.9)
    (a, b, c), (d, e, f) = figure.subplots(2, 3)
    sparse, smooth = example["true_sparse"], example["true_smooth"]
    peak, limits = float(np.abs(sparse).max()), linear(smooth)
    panels = Panels()
    panels.spikes(a, sparse, "sparse source", peak)
    panels.image(b, smooth, "smooth source", limits)
    panels.image(c, example["dirty"], "dirty image", limits)
    jaccard = jaccard_index(example["sparse"], sparse)
    panels.spikes(d, example["sparse"], f"recovered: Jaccard index {jaccard:.2f}", peak)
    error = relative_error(example["smooth"], smooth)
    panels.image(e, example["smooth"], f"recovered: relative error {error:.3f}", limits)
    panels.image(f, example["sparse"] + example["smooth"], "recovered sum", limits)
    return caption(
        figure,
        f"One instance ({len(sparse)}², ratio {example['ratio']:.2g}, seed {example['seed']:.0f}),",
        f"solved to a gap of {example['gap']:.0e}.",
        f"Stored beside this run: {style.provenance(report.run)}",
    )


def solutions_figure(rows: pd.DataFrame, folder: Path) -> Figure | None:
    """For timed rows: the two parts that each strategy found on a case's first instance.

    `folder` has what the `Bench` kept. Each case is shown in its first setting and largest size.
    """
    firsts = rows[rows["seed"] == 0].drop_duplicates("cell")
    largest = firsts.groupby("case", sort=False)["size"].idxmax()
    strips = []
    for first in firsts.loc[largest[:MAX_CASES]].itertuples():
        answers = _answers(firsts[firsts["race"] == first.race], f"{folder}/{first.experiment}")
        for start in range(0, len(answers), ACROSS):
            strips.append((first, answers[0][1], answers[start : start + ACROSS]))
    if not strips:
        return None
    across, panels = max(len(answers) for *_, answers in strips), Panels(has_bars=False)
    figure = new_figure(0.6 + len(strips) * 2 * min(WIDTH / across + 0.5, 3.6))
    subfigures = figure.subfigures(len(strips), squeeze=False).flat
    for strip, (first, scale, answers) in zip(subfigures, strips, strict=True):
        strip.suptitle(literal(f"{first.problem}, size {first.size}"), weight="bold")
        peak = float(np.abs(scale["sparse"]).max()) or 1.0
        for place, (title, parts) in enumerate(answers, 1):
            above, below = (strip.add_subplot(2, across, k) for k in (place, across + place))
            panels.spikes(above, parts["sparse"], literal(title), peak)
            panels.image(below, parts["smooth"], "", linear(scale["smooth"]))
            above.title.set_fontsize(9)
    return caption(
        figure,
        "The sparse part above the smooth part, on the instance with seed 0.",
        "All pictures of one part of a case have the same colours.",
        style.provenance(rows),
    )


def _answers(race: pd.DataFrame, stem: str) -> list[tuple[str, dict[str, Array]]]:
    """The title and the parts of the truth and of each answer, if they were kept."""
    titles = {"truth": "the truth"}
    answered = race[race["gap"].notna()]  # another's file would be of an earlier race
    for row in answered[:MAX_ANSWERS].itertuples():
        titles[row.solver] = f"{row.strategy}\ngap {accuracy(row.gap)}"
    files = {title: Path(f"{stem}-{key}.npz") for key, title in titles.items()}
    return [(title, read_npz(file, _PARTS)) for title, file in files.items() if file.is_file()]
