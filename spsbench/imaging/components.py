"""`components.png`: a user's input, its two components, and what they leave unexplained."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..drawing import figures
from ..drawing.angles import angle_text
from ..drawing.panels import Panels, linear, stretched
from ..validation import Array
from .beams import FULL_WIDTH
from .readers.picture import Axis
from .settings import deviation
from .sky import Field

BEAM = 0.7  # the width of the beam that shows the model, in fringes of the longest baseline
FAINTEST = 1e-3  # of the peak: where the stretch of an interferometer's image turns linear
ZOOM = 2  # the view reaches at most so many times as far as the source
SHOWN_SAMPLES = 5000


def components_figure(
    title: str,
    given: tuple[str, Array],
    sparse: Array,
    smooth: Array,
    note: str,
    residual: Array | None = None,
    panels: Panels | None = None,
    unit: str = "",
) -> Figure:
    """`given` names and holds the input as an image."""
    panels, total = panels or Panels(), sparse + smooth
    residual = given[1] - total if residual is None else residual
    figure, (a, b, c, d, e, f) = _layout(title, sparse.shape)
    values = residual[np.isfinite(residual)]
    # A refit leaves nothing within the sources. A few photons would mislead a median.
    values = values[np.abs(values) >= 1e-9 * np.abs(values).max(initial=0)]
    spread = float(values.clip(*np.quantile(values, [0.002, 0.998])).std())
    faint = max(10 * spread, float(np.ptp(np.quantile(smooth, [0.002, 0.9]))))
    norm = stretched(given[1], faint)
    panels.image(a, given[1], given[0], norm, unit)
    panels.image(b, total, "sparse + smooth", norm, unit)
    _show_residual(panels, c, residual, spread, unit)
    panels.spikes(d, sparse, _sparse_title(sparse), unit=unit)
    panels.image(e, smooth, "smooth", linear(smooth), unit)
    f.hist(
        values, 60, range=(-6 * spread, 6 * spread) if spread else None, log=True, color="#0072B2"
    )
    f.set(title=f"residual: deviation {spread:.3g}", xlabel=figures.literal(unit), ylabel="pixels")
    return figures.caption(figure, note)


def sky_figure(
    title: str, field: Field, images: dict[str, Array], predicted: Array, note: str
) -> Figure:
    """`images` are "dirty", "sparse", "smooth" and "residual"; `predicted` is the model's y."""
    from scipy.ndimage import gaussian_filter

    sparse, smooth, residual = images["sparse"], images["smooth"], images["residual"]
    panels = Panels(np.diag([-field.pixel, field.pixel]), upward=True)
    figure, (a, b, c, d, e, f) = _layout(title, sparse.shape)
    sigma, spread = (
        min(BEAM * field.fringe(), max(field.shape) / 4) / FULL_WIDTH,
        deviation(residual),
    )
    seen = gaussian_filter(sparse + smooth, sigma) * max(2 * np.pi * sigma**2, 1)
    beam = angle_text(FULL_WIDTH * sigma * field.pixel).replace("uas", "μas")
    panels.image(a, images["dirty"], "dirty image", linear(images["dirty"]), "Jy/beam")
    faint = max(spread, FAINTEST * seen.max(), -seen.min()) / 2
    panels.image(
        b, seen, f"sparse + smooth, {beam} beam", stretched(seen, faint), "Jy/beam", "inferno"
    )
    _show_residual(panels, c, residual, spread, "Jy/beam")
    panels.spikes(d, sparse, f"{_sparse_title(sparse)}: {sparse.sum():.3g} Jy", unit="Jy/pixel")
    norm = stretched(smooth, 2 * abs(smooth.min()))
    panels.image(e, smooth, f"smooth: {smooth.sum():.3g} Jy", norm, "Jy/pixel", "inferno")
    reach = np.abs(np.argwhere(seen > FAINTEST * seen.max()) - np.array(seen.shape) // 2).max(
        initial=0
    )
    if 0 < ZOOM * reach < min(seen.shape) / 2:  # the source would be a dot
        for axes in a, b, c, d, e:
            share = ZOOM * reach / (min(seen.shape) / 2)
            axes.set(xlim=share * np.array(axes.get_xlim()), ylim=share * np.array(axes.get_ylim()))
    some = slice(None, None, -(-predicted.size // SHOWN_SAMPLES))
    lengths = field.seen.lengths[some] / 1e6
    for label, y, colour in ("measured", field.seen.y, ".65"), ("model", predicted, "#0072B2"):
        f.plot(lengths, np.abs(y[some]), ".", markersize=2, color=colour, label=label)
    f.set(title="amplitudes", xlabel="baseline (Mλ)", ylabel="Jy")
    f.legend(markerscale=5)
    return figures.caption(figure, note)


def signal_figure(
    title: str, axis: Axis, signal: Array, parts: dict[str, Array], note: str
) -> Figure:
    """`parts` are "sparse", "smooth" and "residual"."""
    figure, places = figures.new_figure(6.5), axis.places
    figure.suptitle(figures.literal(title))
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1])
    top.plot(places, signal, color=".35", linewidth=0.8, label="input")
    top.plot(places, parts["smooth"], color="#D55E00", label="smooth")
    top.legend(frameon=False)
    top.set_ylabel(figures.literal(axis.up))
    for axes, name in (middle, "sparse"), (bottom, "residual"):
        axes.plot(places, parts[name], color="#0072B2", linewidth=0.8)
        axes.set_ylabel(name)
    bottom.set(xlabel=figures.literal(axis.across))
    bottom.set_xlim(places[0] - 1e-9, places[-1])
    return figures.caption(figure, note)


def _layout(title: str, shape: tuple[int, ...]) -> tuple[Figure, list[Axes]]:
    aspect = np.clip(shape[0] / shape[-1], 0.5, 1.4)
    figure = figures.new_figure(1.6 + 5.2 * aspect)
    figure.suptitle(figures.literal(title))
    figure.set_layout_engine("constrained", rect=(0, 0, 0.985, 1))
    return figure, list(figure.subplots(2, 3).ravel())


def _show_residual(panels: Panels, axes: Axes, residual: Array, spread: float, unit: str) -> None:
    limit = 5 * spread or 1.0
    panels.image(axes, residual, "residual", Normalize(-limit, limit), unit, "RdBu_r")


def _sparse_title(sparse: Array) -> str:
    return f"sparse, {np.count_nonzero(sparse):,} pixels"
