"""Images of the components: of a user's solution, and of the paper's Figure 1."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..experiment.quality import jaccard_index, relative_error
from ..model.validation import Array
from . import style

SHOWN_SIDE = 400  # a panel has about this many dots


def components_figure(
    title: str, given: tuple[str, Array], sparse: Array, smooth: Array, note: str
) -> Figure:
    """`given` names and holds the input as an image."""
    aspect = np.clip(sparse.shape[0] / sparse.shape[-1], 0.3, 1.4) if sparse.ndim == 2 else 0.5
    figure = style.new_figure(1.4 + 8.4 * aspect)
    figure.suptitle(style.literal(title))
    panels, total = figure.subplots(2, 2).ravel(), sparse + smooth
    limits = _limits(np.stack([given[1], total]))
    _show(panels[0], given[1], given[0], limits)
    _show(panels[1], total, "sparse + smooth", limits)
    _show_spikes(panels[2], sparse, f"sparse ({np.count_nonzero(sparse):,} pixels)")
    _show(panels[3], smooth, "smooth", _limits(smooth))
    return style.caption(figure, note)


def recovery_figure(example: dict[str, Array], provenance: str) -> Figure:
    figure = style.new_figure(6.9)
    (a, b, c), (d, e, f) = figure.subplots(2, 3)
    sparse, smooth = example["true_sparse"], example["true_smooth"]
    peak, limits = float(np.abs(sparse).max()), _limits(smooth)
    _show_spikes(a, sparse, "sparse source", peak)
    _show(b, smooth, "smooth source", limits)
    _show(c, example["dirty"], "dirty image", limits)
    jaccard = jaccard_index(example["sparse"], sparse)
    _show_spikes(d, example["sparse"], f"recovered: Jaccard index {jaccard:.2f}", peak)
    error = relative_error(example["smooth"], smooth)
    _show(e, example["smooth"], f"recovered: relative error {error:.3f}", limits)
    _show(f, example["sparse"] + example["smooth"], "recovered sum", limits)
    return style.caption(
        figure,
        f"One instance ({len(sparse)}², ratio {example['ratio']:.2g}, seed {example['seed']:.0f}),",
        f"solved to a gap of {example['gap']:.0e}.",
        f"Stored beside this run: {provenance}",
    )


def _limits(image: Array) -> tuple[float, float]:
    """A few bright pixels must not turn all the rest black."""
    low, high = np.quantile(image, [0.002, 0.998])
    return (low, high) if low < high else (image.min(), image.max())


def _show(
    axes: Axes, image: Array, title: str, limits: tuple[float, float], colours: str = "cividis"
) -> None:
    axes.set_title(title)
    if image.ndim == 1 or 1 in image.shape:
        axes.plot(image.ravel(), color="#0072B2")
        axes.set_xlabel("sample")
        return
    aspect: Any = "equal" if 0.25 < image.shape[0] / image.shape[1] < 4 else "auto"
    drawn = axes.imshow(image, colours, vmin=limits[0], vmax=limits[1], aspect=aspect)
    axes.set(xticks=[], yticks=[])
    axes.figure.colorbar(drawn, ax=axes, shrink=0.85)


def _show_spikes(axes: Axes, image: Array, title: str, peak: float | None = None) -> None:
    """Each dot shows its strongest pixel, since averaging would fade single pixels away."""
    if image.ndim == 2 and 1 not in image.shape and (block := max(image.shape) // SHOWN_SIDE) > 1:
        padded = np.pad(image, [(0, -side % block) for side in image.shape])
        blocks = padded.reshape(len(padded) // block, block, -1, block)
        highest, lowest = blocks.max(axis=(1, 3)), blocks.min(axis=(1, 3))
        image = np.where(highest >= -lowest, highest, lowest)
    if peak is None:
        peak = float(np.quantile(np.abs(image[image != 0]), 0.9)) if image.any() else 1.0
    _show(axes, image, title, (-peak, peak), "RdBu_r")
