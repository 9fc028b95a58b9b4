"""FITS images: reading one with its place on the sky, and writing others in that place."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...output.atomic import replacing
from ...validation import Array
from .headers import printable, stated_beam
from .names import choose, stated_weights, weighing
from .opening import extra
from .picture import FitsFrame, Measurements, as_picture, check_shape
from .reading import Reading
from .spectra_fits import image_spectrum, table_spectrum

FITS_START = b"SIMPLE  ="
FORMAT = 1  # of the files that we write, in the keyword SPSBFMT
_DISTORTIONS = "D2IMARR", "WCSDVARR", "WCS-TAB"
_INHERITED = "BUNIT", "EQUINOX", "RADESYS", "OBJECT", "DATE-OBS"
_OUTDATED = "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX", "EXTNAME", "EXTVER", "INHERIT"
_SYSTEMS = {"GLON": "galactic", "ELON": "ecliptic", "SLON": "supergalactic"}


def fits_module() -> Any:
    return extra("astropy.io.fits", "FITS")


def read_fits(path: Path, reading: Reading) -> Measurements:
    """An image, or the spectrum in a table if there is no image or `--hdu` names the table."""
    # Scaled by astropy, unsigned integers would lose their BLANK, and others their precision.
    with fits_module().open(path, memmap=False, do_not_scale_image_data=True) as units:
        if "UV_DATA" in units:
            raise InputError("this is FITS-IDI; calibrate it, and export it as UVFITS")
        if "AIPS UV" in units:
            raise InputError(
                "it holds visibilities in AIPS's table form, as FITAB writes them; export them as "
                "UVFITS, with FITTP"
            )
        labels = {
            number: f"{unit.name} ({'x'.join(map(str, unit.shape))})"
            for number, unit in enumerate(units)
            if unit.is_image and min(unit.shape, default=0) and unit.name not in _DISTORTIONS
        }
        if reading.hdu is not None or not labels:
            labels |= {
                number: f"{unit.name} (a table)"
                for number, unit in enumerate(units)
                if hasattr(unit, "columns") and not unit.is_image and unit.name != "ASDF"
            }
        chosen = choose(labels, reading.hdu, "extensions", "--hdu")
        unit = units[chosen]
        if not unit.is_image:
            return table_spectrum(unit, reading)
        values = _physical(unit)
        alike = {
            k: other.name
            for k, other in enumerate(units)
            if other.is_image and (other.shape, other.ver) == (unit.shape, unit.ver)
        }
        companions = [] if reading.unweighted else weighing(alike, chosen)
        weights = stated_weights(values, ((alike[k], _physical(units[k])) for k in companions))
        header = printable(unit.header)
        primary = printable(units[0].header)
        for key in _INHERITED:
            if key in primary:
                header.setdefault(key, primary[key])
        header.update(stated_beam(header, primary, units))
        tables = tuple(other.copy() for other in units if other.name in _DISTORTIONS)
    frame = FitsFrame(header, unit.shape, tables)
    return image_spectrum(values, weights, frame, reading) or as_picture(values, weights, frame)


def _physical(unit: Any) -> Array:
    """An image's scaled values. BLANK holds only for integers."""
    check_shape(unit.shape)
    stored = np.atleast_1d(unit.data.squeeze())
    values = stored.astype(float) * unit.header.get("BSCALE", 1) + unit.header.get("BZERO", 0)
    if stored.dtype.kind != "f":
        values[stored == unit.header.get("BLANK", np.nan)] = np.nan
    return values


def write_fits(path: Path, image: Array, frame: FitsFrame, cards: dict[str, Any]) -> None:
    """Atomically. `cards` replace those of the frame."""
    fits = fits_module()
    header = frame.header.copy(strip=True)
    for key in _OUTDATED:
        header.remove(key, ignore_missing=True, remove_all=True)
    header.update(cards, SPSBFMT=(FORMAT, "version of spsbench's format"))
    units = fits.HDUList([fits.PrimaryHDU(image.reshape(frame.shape), header), *frame.tables])
    with replacing(path) as scratch:
        units.writeto(scratch, output_verify="silentfix+ignore", overwrite=True)


def sky_axes(frame: FitsFrame) -> tuple[Array, str] | None:
    """Radians east and north for a step along the columns and the rows; and the centre, in words.

    On a galactic or ecliptic map, east is along the longitude. None if the header does not place
    the image on the sky.
    """
    from astropy.coordinates import SkyCoord
    from astropy.io import fits
    from astropy.wcs import WCS

    # The centre, and then a step along each axis.
    centre = np.array([side // 2 for side in frame.shape[::-1] if side > 1])
    try:
        with warnings.catch_warnings(action="ignore"):
            wcs = WCS(frame.header, fits.HDUList([fits.PrimaryHDU(), *frame.tables])).celestial
            angles = wcs.pixel_to_world_values(*(centre + np.eye(3, 2, -1)).T)
            places = SkyCoord(angles[wcs.wcs.lng], angles[wcs.wcs.lat], unit="deg")
            steps = np.array([angle.rad for angle in places[0].spherical_offsets_to(places[1:])])
    except (ValueError, KeyError, AttributeError, TypeError, IndexError, MemoryError):  # wcslib's
        return None
    if not (np.isfinite(steps).all() and np.linalg.det(steps)):
        return None
    if (system := wcs.wcs.lngtyp) == "RA":
        return steps, f"{places[0].to_string('hmsdms', precision=3)} ({wcs.wcs.radesys})"
    return steps, "l = {}°, b = {}° ({})".format(
        *places[0].to_string().split(), _SYSTEMS.get(system, system)
    )
