"""Drawing one image: its stretch, which way is up, and its axes on the sky."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.transforms import Affine2D

from ..validation import Array
from . import figures
from .angles import ANGLES, angle_unit

SHOWN_SIDE = 300  # a panel has about this many dots


@dataclass(frozen=True)
class Panels:
    """`steps` holds the radians east and north of a step along the columns and along the rows."""

    steps: Array | None = None
    upward: bool = False  # whether row 0 is the bottom
    galactic: bool = False
    has_bars: bool = True  # of colours

    def image(
        self,
        axes: Axes,
        image: Array,
        title: str,
        norm: Normalize,
        unit: str = "",
        colours: str = "cividis",
    ) -> None:
        """A large one is shown by the means of blocks: Matplotlib would copy it several times."""
        shape, block = image.shape, min(max(image.shape) // (2 * SHOWN_SIDE), min(image.shape))
        if image.ndim == 2 and block > 1:
            down, across = (side // block for side in shape)
            image = image[: down * block, : across * block].reshape(down, block, across, block)
            image = image.mean(axis=(1, 3))
        self._draw(axes, image, shape, title, norm, unit, colours)

    def spikes(
        self, axes: Axes, image: Array, title: str, peak: float | None = None, unit: str = ""
    ) -> None:
        """Each dot shows its strongest pixel, since averaging would fade single pixels away."""
        shape = image.shape
        if image.ndim == 2 and 1 not in shape and (block := -(-max(shape) // SHOWN_SIDE)) > 1:
            padded = np.pad(image, [(0, -side % block) for side in shape])
            blocks = padded.reshape(len(padded) // block, block, -1, block)
            highest, lowest = blocks.max(axis=(1, 3)), blocks.min(axis=(1, 3))
            image = np.where(highest >= -lowest, highest, lowest)
        sizes = np.abs(image[image != 0]) if image.any() else np.ones(1)
        norm = (
            Normalize(-peak, peak)
            if peak
            else _asinh(float(np.median(sizes)) / 10, 0, -sizes.max(), sizes.max())
        )
        self._draw(axes, image, shape, title, norm, unit, "RdBu_r")

    def _draw(
        self,
        axes: Axes,
        image: Array,
        shape: tuple[int, ...],
        title: str,
        norm: Normalize,
        unit: str,
        colours: str,
    ) -> None:
        axes.set_title(title)
        if image.ndim == 1 or 1 in shape:
            axes.plot(image.ravel(), color="#0072B2")
            axes.set(xlabel="sample", ylabel=figures.literal(unit))
            return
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
            name = angle_unit(np.abs(self.steps).max() * max(shape) / 50)
            turn = Affine2D()
            turn.get_matrix()[:2, :2] = self.steps / ANGLES[name]
            drawn.set_transform(turn + axes.transData)
            east, north = turn.transform([(x, y) for x in across for y in down]).T
            axes.set(xlim=(east.max(), east.min()), ylim=(north.min(), north.max()))
            name = name.replace("uas", "μas")
            left, up = ("longitude", "latitude") if self.galactic else ("east", "north")
            axes.set(xlabel=f"← {left} ({name})", ylabel=f"{up} ({name}) →")
            axes.locator_params(nbins=4)
            axes.label_outer()
        if not self.has_bars:
            return
        bar = axes.figure.colorbar(drawn, cax=axes.inset_axes((1.03, 0, 0.05, 1)))
        bar.set_label(figures.literal(unit), labelpad=1, fontsize=9)
        bar.ax.tick_params(labelsize=8, length=2, pad=2)
        if isinstance(norm, FuncNorm):
            bar.set_ticks(_ticks(norm), labels=[f"{tick:.6g}" for tick in _ticks(norm)])
            bar.minorticks_off()


def linear(image: Array) -> Normalize:
    """A few bright pixels must not turn all the rest black."""
    low, high = np.nanquantile(image, [0.002, 0.998])
    return Normalize(low, high) if low < high else Normalize(np.nanmin(image), np.nanmax(image))


def stretched(image: Array, faint: float) -> Normalize:
    """Linear up to `faint` above the darkest level, and logarithmic from there to the peak."""
    low, high = float(np.nanquantile(image, 0.002)), float(np.nanmax(image))
    return _asinh(faint, low, low, high) if 0 < 5 * faint < high - low else linear(image)


def _asinh(width: float, centre: float, low: float, high: float) -> Normalize:
    """Matplotlib's own bends at zero, and a picture may have any pedestal."""
    curve = lambda x: np.arcsinh((x - centre) / width), lambda t: centre + width * np.sinh(t)
    return FuncNorm(curve, low, high)


def _ticks(norm: Normalize) -> list[float]:
    """Round values at about even distances along the bar."""
    places = np.asarray(norm.inverse(np.linspace(0.03, 0.97, 5)))
    digits = np.ceil(
        -np.log10(np.gradient(places).clip(max=np.abs(np.diff(places, append=np.inf))) / 4)
    )
    return [round(float(place), int(n)) + 0.0 for place, n in zip(places, digits, strict=True)]
