"""Drawing one image: its stretch, which way is up, and its axes on the sky."""

import math
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.transforms import Affine2D
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from ..validation import Array
from . import figures
from .angles import ANGLES, angle_unit

BLUE = "#0072B2"
SHOWN_SIDE = 300  # a panel has about this many dots


@dataclass(frozen=True)
class Panels:
    """`steps` holds the radians east and north of a step along the columns and along the rows."""

    steps: Array | None = None
    upward: bool = False  # whether row 0 is the bottom
    galactic: bool = False
    has_bars: bool = True  # of colours

    def spikes(
        self, axes: Axes, image: Array, title: str, peak: float | None = None, unit: str = ""
    ) -> None:
        """Each spike is widened to a dot, since averaging would fade single pixels away."""
        sizes = abs(image[image != 0]) if image.any() else np.ones(1)
        limit = sizes.max()
        norm = (
            Normalize(-peak, peak)
            if peak
            else _asinh(float(np.median(sizes)) / 10, 0, -limit, limit)
        )
        if image.squeeze().ndim == 2:
            dot = math.ceil(max(image.shape) / SHOWN_SIDE)
            highest = ndimage.maximum_filter(image, dot)
            lowest = ndimage.minimum_filter(image, dot)
            image = np.where(highest >= -lowest, highest, lowest)
        self.image(axes, image, title, norm, unit, "RdBu_r")

    def image(
        self,
        axes: Axes,
        image: Array,
        title: str,
        norm: Normalize,
        unit: str = "",
        colours: str = "cividis",
    ) -> None:
        """A large one is shown by the means of blocks: Matplotlib would copy it several times.

        A block is shown as missing only if none of its pixels is measured.
        """
        axes.set_title(title)
        unit = figures.literal(unit)
        if image.squeeze().ndim < 2:
            axes.plot(image.ravel(), color=BLUE)
            axes.set(xlabel="sample", ylabel=unit)
            return
        shape = image.shape
        block = min(max(shape) // (2 * SHOWN_SIDE), *shape) or 1
        blocks = sliding_window_view(image, (block, block))[::block, ::block]
        image = np.ma.array(blocks, mask=np.isnan(blocks)).mean(axis=(2, 3))
        down, across = (np.array([-0.5, side - 0.5]) - side // 2 for side in shape)
        aspect: Any = "equal" if 0.25 < shape[0] / shape[1] < 4 else "auto"
        palette = colormaps[colours].with_extremes(bad=".6")
        drawn = axes.imshow(
            image, palette, norm, aspect=aspect, origin="lower", extent=(*across, *down)
        )
        axes.grid(False)
        if self.steps is None:
            axes.set(xticks=[], yticks=[], ylim=down if self.upward else down[::-1])
        else:
            name = angle_unit(abs(self.steps).max() * max(shape) / 50)
            turn = Affine2D()
            turn.get_matrix()[:2, :2] = self.steps / ANGLES[name]
            drawn.set_transform(turn + axes.transData)
            east, north = turn.transform(list(product(across, down))).T
            axes.axis((east.max(), east.min(), north.min(), north.max()))
            name = name.replace("uas", "μas")
            left, up = ("longitude", "latitude") if self.galactic else ("east", "north")
            axes.set(xlabel=f"← {left} ({name})", ylabel=f"{up} ({name}) →")
            axes.locator_params(nbins=4)
            axes.label_outer()
        if not self.has_bars:
            return
        bar = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        bar.set_label(unit, labelpad=1, fontsize=9)
        bar.ax.tick_params(labelsize=8, length=2, pad=2)
        if isinstance(norm, FuncNorm):
            bar.set_ticks(_ticks(norm).tolist())
            bar.ax.yaxis.set_major_formatter("{x:.6g}")
            bar.minorticks_off()


def linear(image: Array) -> Normalize:
    """A few bright pixels must not turn all the rest black."""
    low, high = np.nanquantile(image, [0.002, 0.998])
    return Normalize(low, high) if low < high else Normalize(np.nanmin(image), np.nanmax(image))


def stretched(image: Array, faint: float) -> Normalize:
    """Linear up to `faint` above the darkest level, and logarithmic from there to the peak."""
    low, high = np.nanquantile(image, [0.002, 1])
    return _asinh(faint, low, low, high) if 0 < 5 * faint < high - low else linear(image)


def _asinh(width: float, centre: float, low: float, high: float) -> Normalize:
    """Matplotlib's own bends at zero, and a picture may have any pedestal."""
    curve = lambda x: np.arcsinh((x - centre) / width), lambda t: centre + width * np.sinh(t)
    return FuncNorm(curve, low, high)


def _ticks(norm: Normalize) -> Array:
    """Round values at about even distances along the bar."""
    places = np.asarray(norm.inverse(np.linspace(0.03, 0.97, 5)))
    gaps = np.minimum(np.gradient(places), np.diff(places, append=np.inf))
    steps = 10 ** np.floor(np.log10(gaps / 4))
    return steps * np.round(places / steps) + 0.0  # never −0
