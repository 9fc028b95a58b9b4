"""Images of the components of the paper's Figure 1."""

import numpy as np
from matplotlib.figure import Figure

from ..cases.quality import jaccard_index, relative_error
from ..drawing.panels import Panels, linear
from ..validation import Array
from . import style


def recovery_figure(example: dict[str, Array], provenance: str) -> Figure:
    figure = style.new_figure(6.9)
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
    return style.caption(
        figure,
        f"One instance ({len(sparse)}², ratio {example['ratio']:.2g}, seed {example['seed']:.0f}),",
        f"solved to a gap of {example['gap']:.0e}.",
        f"Stored beside this run: {provenance}",
    )
