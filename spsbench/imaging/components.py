"""`components.png`: a user's input, its two components, and what they leave unexplained."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from ..output.angles import angle_text
from ..output.figures import caption, literal, new_figure
from ..output.panels import BLUE, Panels, linear, stretched
from ..validation import Array
from .beams import FULL_WIDTH
from .readers.fits import sky_axes
from .readers.picture import Axis
from .separating import Separation
from .settings import deviation
from .sky import Field

BEAM = 0.7  # the width of the beam that shows the model, in fringes of the longest baseline
FAINTEST = 1e-3  # of the peak: where the stretch of an interferometer's image turns linear
ZOOM = 2  # the view reaches at most so many times as far as the source
GAP = 10  # long steps of x
SHOWN_SAMPLES = 5000


def components_figure(found: Separation, title: str, note: str) -> Figure:
    given = found.posed.given
    field = found.posed.field
    shape = found.sparse.shape
    figure = new_figure(6.5)
    figure.suptitle(literal(title))
    if len(shape) == 1:
        _draw_signal(figure, found)
        return caption(figure, note)
    steps, centre = (given.frame and sky_axes(given.frame)) or (None, "")
    if centre and not (field and "CRVAL1" not in field.seen.cards):
        note += f" Offsets are from {centre}."
    figure.set_figheight(1.6 + 5.2 * np.clip(shape[0] / shape[1], 0.5, 1.4))
    figure.set_layout_engine("constrained", rect=(0, 0, 0.985, 1))
    figure.subplots(2, 3)
    panels = Panels(steps, bool(given.frame), "°" in centre)
    if field:
        _draw_sky(figure, panels, found, field)
    else:
        _draw_picture(figure, panels, found)
    return caption(figure, note)


def _draw_picture(figure: Figure, panels: Panels, found: Separation) -> None:
    a, b, c, d, e, f = figure.axes
    given = found.posed.given
    shown = given.shown()
    unit = str(given.frame.header.get("BUNIT", "")) if given.frame else ""
    values = found.residual[np.isfinite(found.residual)]
    # A refit leaves nothing within the sources. A few photons would mislead a median.
    values = values[abs(values) >= 1e-9 * abs(values).max(initial=0)]
    spread = values.clip(*np.quantile(values, [0.002, 0.998])).std()
    norm = stretched(shown, max(10 * spread, np.ptp(np.quantile(found.smooth, [0.002, 0.9]))))
    panels.image(a, shown, "dirty image" if given.image is None else "input", norm, unit)
    panels.image(b, found.sparse + found.smooth, "sparse + smooth", norm, unit)
    panels.image(c, found.residual, "residual", _around_zero(spread), unit, "RdBu_r")
    panels.spikes(d, found.sparse, _counted(found.sparse), unit=unit)
    panels.image(e, found.smooth, "smooth", linear(found.smooth), unit)
    f.hist(values, 60, range=(-6 * spread, 6 * spread), log=True, color=BLUE)
    f.set(title=f"residual: deviation {spread:.3g}", xlabel=literal(unit), ylabel="pixels")


def _draw_sky(figure: Figure, panels: Panels, found: Separation, field: Field) -> None:
    a, b, c, d, e, f = figure.axes
    sparse = found.sparse
    smooth = found.smooth
    unit = field.seen.unit
    dirty = found.posed.given.shown()
    width = min(BEAM * field.fringe(), max(field.shape) / 4)
    sigma = width / FULL_WIDTH
    seen = gaussian_filter(sparse + smooth, sigma) * max(2 * np.pi * sigma**2, 1)
    spread = deviation(found.residual)
    faintest = FAINTEST * seen.max()
    panels.image(a, dirty, "dirty image", linear(dirty), f"{unit}/beam")
    norm = stretched(seen, max(spread, faintest, -seen.min()) / 2)
    title = f"sparse + smooth, {angle_text(width * field.pixel)} beam".replace("uas", "μas")
    panels.image(b, seen, title, norm, f"{unit}/beam", "inferno")
    panels.image(c, found.residual, "residual", _around_zero(spread), f"{unit}/beam", "RdBu_r")
    panels.spikes(
        d, sparse, f"{_counted(sparse)}: {sparse.sum():.3g} {literal(unit)}", unit=f"{unit}/pixel"
    )
    norm = stretched(smooth, 2 * abs(smooth.min()))
    panels.image(
        e, smooth, f"smooth: {smooth.sum():.3g} {literal(unit)}", norm, f"{unit}/pixel", "inferno"
    )
    reach = abs(np.argwhere(seen > faintest) - field.centre).max(initial=0)
    share = ZOOM * reach / field.centre.min()
    if 0 < share < 1:  # the source would be a dot
        for axes in a, b, c, d, e:
            axes.axis(share * np.array(axes.axis()))
    step = 1 + found.predicted.size // SHOWN_SAMPLES
    lengths = field.seen.lengths[::step] / 1e6
    for label, y, colour in ("measured", field.seen.y, ".65"), ("model", found.predicted, BLUE):
        f.plot(lengths, abs(y[::step]), ".", markersize=2, color=colour, label=label)
    f.set(title="amplitudes", xlabel="baseline (Mλ)", ylabel=literal(unit))
    f.legend(markerscale=5)


def _draw_signal(figure: Figure, found: Separation) -> None:
    places, across, up = axis_of(found)
    figure.set_layout_engine("none")  # fitting the margins takes longer than the solve
    margins = {"left": 0.08, "right": 0.98, "top": 0.94, "bottom": 0.15, "hspace": 0.15}
    top, middle, bottom = figure.subplots(
        3, sharex=True, height_ratios=[3, 2, 1], gridspec_kw=margins
    )
    steps = abs(np.diff(places))
    gaps: Any = np.flatnonzero(steps > GAP * np.quantile(steps, 0.9)) + 1 if steps.size else []
    broken = partial(np.insert, obj=gaps, values=np.nan)  # no line is drawn across a gap
    x = broken(1.0 * places)
    top.plot(x, broken(found.posed.given.shown()), color=".35", linewidth=0.8, label="input")
    top.plot(places, found.smooth, color="#D55E00", label="smooth")
    top.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1), ncols=2)
    top.set_ylabel(literal(up))
    for axes, name in (middle, "sparse"), (bottom, "residual"):
        axes.plot(x, broken(getattr(found, name)), color=BLUE, linewidth=0.8)
        axes.set_ylabel(name)
    bottom.set(xlabel=literal(across), xlim=(places[0] - 1e-9, places[-1]))


def axis_of(found: Separation) -> Axis:
    return found.posed.given.axis or Axis(np.arange(found.sparse.size), "sample", "")


def _around_zero(spread: float) -> Normalize:
    return CenteredNorm(0, 5 * spread or 1)


def _counted(sparse: Array) -> str:
    return f"sparse, {np.count_nonzero(sparse):,} pixels"
