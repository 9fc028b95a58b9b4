"""A grid of pixels on the sky for a set of visibilities, and what may be wrong with it."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError, warn
from ..model.nonuniform import NonuniformSampling
from ..output.angles import angle_text, angle_unit
from ..validation import Array, Shape, image_shape, positive
from .readers.fits import fits_module
from .readers.opening import extra
from .readers.picture import FitsFrame, Measurements
from .readers.visibilities import Visibilities

PIXELS_A_FRINGE = 3.5  # on the longest baseline
CHEAP_SIDE = 192  # up to it, 2.5 times as many: non-negative pixels blur a source between them
FIELD = 1.3  # in fringes of the shortest baseline
SIDES = [64, 96, 128, 192, 256, 384, 512, 768, 1024]
MARGIN = 5  # in fringes of the longest baseline, around a lone point
BRIGHT = 10  # deviations of one sample
ISOLATED = 30  # baselines this many times shorter than all others see nothing of the field
W_PHASE = 0.2  # radians, root mean square at the edge: a source there loses 2 % of its peak
UNRESOLVED = 0.05  # of the flux: baselines that differ less from the shortest see a point
WIDE = 1024  # the side on which the misfit is searched for a source
OUTSIDE = 10  # deviations of that image, by which a source stands out
PEELED = 3  # points


@dataclass(frozen=True)
class Field:
    """Rows run north and columns west, as in FITS. The phase centre is pixel `side // 2`."""

    seen: Visibilities
    shape: Shape
    pixel: float  # radians
    flags: list[str]  # that repeat the choices made here
    outside: str = ""  # about a source that lies outside of it

    def fringe(self, quantile: float = 1.0) -> float:
        """The period of a baseline's fringe, in pixels; by default of the longest."""
        lengths = self.seen.lengths
        return 1 / (np.quantile(lengths[lengths > 0], quantile) * self.pixel)

    @property
    def centre(self) -> Array:
        return np.array(self.shape) // 2

    def measurements(self) -> Measurements:
        """For an image in Jy a pixel."""
        sampling, phases = self.sampling()
        frame = FitsFrame(self._header(), self.shape)
        return Measurements(sampling, self.seen.y * phases, self.seen.weights, frame=frame)

    def dirty_image(self, y: Array | float) -> Array:
        """Of visibilities on these baselines, under natural weights."""
        sampling, phases = self.sampling()
        return Measurements(sampling, y * phases, self.seen.weights).shown()

    def sampling(self) -> tuple[NonuniformSampling, Array]:
        """The operator, and the phases that move the origin from the centre to its corner."""
        cycles = np.column_stack([-self.seen.v, self.seen.u]) * self.pixel  # in a pixel
        phases = np.exp(-2j * np.pi * (cycles @ self.centre))
        return NonuniformSampling(self.shape, cycles * self.shape), phases

    def _header(self) -> object:
        row, column = self.centre + 1.0
        step = math.degrees(self.pixel)
        east = {"CTYPE1": "RA---SIN", "CUNIT1": "deg", "CRPIX1": column, "CDELT1": -step}
        north = {"CTYPE2": "DEC--SIN", "CUNIT2": "deg", "CRPIX2": row, "CDELT2": step}
        cards = {"BUNIT": f"{self.seen.unit}/pixel", "CRVAL1": 0.0, "CRVAL2": 0.0, **east, **north}
        header = fits_module().Header(cards | self.seen.cards)
        if "CRVAL1" not in self.seen.cards:
            header.add_comment("The input gave no phase centre, so the coordinates are offsets.")
        return header


def choose_field(
    seen: Visibilities, pixel: str | None, shape: Shape | None, uv_min: float | None
) -> Field:
    """What is not given follows from the coverage. It takes in a stray source, if it can."""
    lengths = seen.lengths
    longest = lengths.max()
    is_open = pixel is None or shape is None
    flags = []
    if uv_min and not 0 <= uv_min <= longest:
        raise InputError(
            f"--uv-min must be from 0 to the longest baseline, {longest:.3g} wavelengths"
        )
    if not longest:
        raise InputError("all baselines have length zero, so they hold no image")
    if uv_min is None and is_open and (uv_min := _isolating(lengths)):
        flags += ["--uv-min", f"{uv_min:g}"]
        warn(
            f"{np.count_nonzero(lengths < uv_min):,} samples on baselines far shorter than the "
            "rest see more than the field, and are left out; --uv-min 0 keeps them"
        )
    if uv_min:
        seen = seen.where(lengths >= uv_min)
    wanted = FIELD / _resolving(seen.where(seen.lengths > _isolating(seen.lengths)))
    if is_open and _is_a_bright_point(seen):
        offsets = _brightest(seen, seen.y, WIDE)[0]
        wanted = min(wanted, 2 * (abs(offsets).max() + MARGIN / longest))
    if pixel is None:
        usual = 1 / (PIXELS_A_FRINGE * longest)
        fine = max(wanted / CHEAP_SIDE, usual / 2.5)
        fitting = wanted / max(shape) if shape else min(fine, wanted / SIDES[0])
        pixel = angle_text(min(usual, fitting))
        flags += ["--pixel", pixel]
    radians = _radians(pixel)
    side = next((side for side in SIDES if side * radians >= 0.9 * wanted), SIDES[-1])
    field = Field(seen, image_shape(shape or (side, side)), radians, flags)
    if max(field.shape) * radians > 1:
        raise InputError(f"{max(field.shape)} pixels of {pixel} span more than a radian of sky")
    outside, needed = source_outside(field)
    if shape is None:
        while outside and needed <= SIDES[-1]:
            field = replace(field, shape=(needed, needed))
            outside, needed = source_outside(field)
        flags += ["--shape", "{}x{}".format(*field.shape)]
    return replace(field, outside=outside)


def source_outside(field: Field, misfit: Array | None = None) -> tuple[str, int]:
    """A sentence about one, if there is one, and the side of a field that takes it in.

    It must stand out of the `misfit`, or else of the samples less their brightest points.
    """
    seen = field.seen
    y = seen.y if misfit is None else misfit / field.sampling()[1]
    for _ in range(PEELED + 1 if misfit is None else 1):
        offsets, dirty = _brightest(seen, y, max(WIDE, 2 * max(field.shape)))
        north, west = offsets
        flux = dirty.max()
        if flux < OUTSIDE * dirty.std():
            break
        distances = abs(offsets) / field.pixel
        if any(2 * distances >= field.shape):
            needed = 32 * math.ceil(2.2 * distances.max() / 32)
            return (
                f"a source of {flux:.2g} {seen.unit} or more lies outside the field, "
                f"{_in_words(north, west)} of its centre, so do not trust the image; "
                f"--shape {needed}x{needed} --pixel {angle_text(field.pixel)} takes it in"
            ), needed
        y = y - flux * np.exp(2j * np.pi * (seen.v * north - seen.u * west))
    return "", 0


def _in_words(north: float, west: float) -> str:
    """Both in the largest unit of which the farther has at least one."""
    unit = angle_unit(max(abs(north), abs(west)) / 10)
    ways = {"west" if west > 0 else "east": west, "north" if north > 0 else "south": north}
    return " and ".join(f"{angle_text(abs(at), unit)} {way}" for way, at in ways.items() if at)


def _brightest(seen: Visibilities, y: Array, side: int) -> tuple[Array, Array]:
    """The peak of a wide dirty image of `y`, in radians north and west, and that image."""
    wide = Field(seen, (side, side), 1 / (2.5 * seen.lengths.max()), [])
    dirty = wide.dirty_image(y)
    return (np.unravel_index(dirty.argmax(), dirty.shape) - wide.centre) * wide.pixel, dirty


def _is_a_bright_point(seen: Visibilities) -> bool:
    """Whether the noise alone explains how the amplitudes differ, as it does for a calibrator."""
    sizes = abs(seen.y)
    root = np.sqrt(seen.weights)
    flux = np.average(sizes, weights=seen.weights)
    flat = np.mean((root * (sizes - flux)) ** 2) < 1 + 4 * math.sqrt(2 / sizes.size)
    return bool(seen.noise_known and flat and flux * np.median(root) > BRIGHT)


def _resolving(seen: Visibilities) -> float:
    """The shortest baseline that sees more than a point; the field need be no wider than it."""
    seen = seen.where(np.argsort(seen.lengths))
    y = seen.y
    count = max(y.size // 100, 8)
    flux = np.median(y[:count].real)
    for start in range(0, y.size // 2, count):
        if np.median(abs(y[start : start + count] - flux)) >= UNRESOLVED * flux:
            return seen.lengths[start]
    # It is a point to most baselines, so they cannot tell how far its faint parts reach.
    return seen.lengths[0]


def _radians(text: str) -> float:
    units = extra("astropy.units", "an angle")
    try:
        return positive("--pixel", units.Quantity(re.sub("[μµ]", "u", text)).to_value("rad"))
    except (TypeError, ValueError):
        raise InputError(
            f"--pixel must be an angle with its unit, such as 0.25mas, got {text!r}"
        ) from None


def _isolating(lengths: np.ndarray) -> float:
    """A round length between a few isolated baselines, as within one site, and the rest; or 0."""
    ordered = np.sort(lengths[lengths > 0])
    gaps = np.flatnonzero(ordered[1:] > ISOLATED * ordered[:-1])
    gaps = gaps[gaps < ordered.size // 2]
    return 10.0 ** math.floor(math.log10(ordered[gaps[-1] + 1] / 2)) if gaps.size else 0.0


def doubts_about(field: Field) -> Iterator[str]:
    """Why the grid cannot fit the samples."""
    seen = field.seen
    if field.outside:
        yield field.outside
    reach = np.abs([seen.u, seen.v]).max()
    if reach * field.pixel > 0.5:
        yield (
            "the pixel is too coarse for the samples: the longest baselines alias unless it is "
            f"under {angle_text(0.5 / reach)}"
        )
    # Without a w, a typical one is as long as u.
    w = seen.lengths / math.sqrt(2) if seen.w is None else np.nan_to_num(seen.w)
    edge = max(field.shape) * field.pixel / 2
    phase = math.pi * edge**2 * math.sqrt(np.average(w**2, weights=seen.weights))
    if phase > W_PHASE:
        yield (
            f"the field is so wide that the ignored w term matters: {phase:.2g} rad at its edge. "
            f"Sources beyond {angle_text(edge * math.sqrt(W_PHASE / phase))} from the centre smear"
        )
