"""UVFITS: random groups over IFs, channels and polarisations, read as Stokes I."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, warn
from ...validation import Array
from .fits import FITS_START, fits_module
from .headers import printable
from .visibilities import Visibilities, check_count, unflagged

_HANDS = (1,), (-1, -2), (-5, -6)  # the codes whose mean is I: itself, RR and LL, XX and YY
_CARDS = "OBJECT", "TELESCOP", "DATE-OBS", "RADESYS"


def is_uvfits(path: Path, start: bytes) -> bool:
    if not start.startswith(FITS_START):
        return False
    with path.open("rb") as file:
        # The mark of random groups. The keyword GROUPS may come much later.
        return bool(re.match(rb"(.{80})*?NAXIS1  = +0 .*NAXIS4 ", file.read(2880), re.DOTALL))


def read_uvfits(path: Path) -> Visibilities:
    fits = fits_module()
    with path.open("rb") as file:
        header, data_start = printable(fits.Header.fromfile(file)), file.tell()
    axes, sides = _axes(header), [header[f"NAXIS{k}"] for k in range(2, header["NAXIS"] + 1)]
    numbers_a_sample = sides[axes["COMPLEX"] - 2] * sides[axes["STOKES"] - 2]
    check_count(header["GCOUNT"] * math.prod(sides) // numbers_a_sample)
    needed = header["GCOUNT"] * (header["PCOUNT"] + math.prod(sides)) * abs(header["BITPIX"]) // 8
    if (stored := path.stat().st_size - data_start) < needed:
        raise InputError(f"it is truncated: it has {stored:,} of its {needed:,} bytes of data")
    if needed == 0:
        raise InputError("it holds no samples")

    with fits.open(path) as units:
        groups = units[0].data
        if np.unique(_parameter(groups, "SOURCE|SOURCE ID", 0)).size > 1:
            raise InputError("it holds several sources; split off one")
        # To (group, IF, channel, polarisation, part). FITS counts the axes from the last.
        last = [header["NAXIS"] + 1 - axes[name] for name in ("FREQ", "STOKES", "COMPLEX")]
        if ncp := [name for name in groups.parnames if name.upper().strip().endswith("NCP")]:
            raise InputError(
                f"its baselines are in the NCP projection ({ncp[0]}); convert them to SIN, as by "
                "reading and writing it with pyuvdata"
            )
        data = np.moveaxis(groups.data, last, [-3, -2, -1])
        if offset := header.get("BZERO", 0) - (units[0].columns[-1].bzero or 0):
            data = data + offset  # astropy applies only BSCALE to groups
        data = data.reshape(len(groups), -1, *data.shape[-3:])
        y, weights = _stokes_i(data, codes := np.rint(_along(header, axes["STOKES"])).tolist())
        if str(header.get("POLCONV", "")).strip().lower() == "sum" and 1 not in codes:
            y, weights = 2 * y, weights / 4
        cards = _cards(header, axes) | _listed_source(units)
        hertz = _frequencies(units, header, axes["FREQ"], data.shape[1])
        u, v, w = (
            (_parameter(groups, f"{name}(-.*)?", absent)[:, None, None] * hertz).ravel()
            for name, absent in (("UU", None), ("VV", None), ("WW", 0))
        )
        if any(unit.name == "AIPS FG" and unit.header["NAXIS2"] for unit in units):
            warn("its table of flags is not applied; export it with flags applied")
    # An antenna's correlation with itself holds the receiver's noise, and no spacing.
    weights = np.where((u == 0) & (v == 0), 0, weights.ravel())
    return unflagged(Visibilities(u, v, y.ravel(), weights, w, data.shape[-1] > 2, cards))


def _axes(header: Any) -> dict[str, int]:
    numbers = range(2, header["NAXIS"] + 1)
    names = (str(header.get(f"CTYPE{k}", "")).upper().partition("-")[0].strip() for k in numbers)
    axes = dict(zip(names, numbers, strict=True))
    if missing := [name for name in ("COMPLEX", "STOKES", "FREQ") if name not in axes]:
        raise InputError(f"its groups have no {missing[0]} axis, so it is not UVFITS")
    if any(header[f"NAXIS{axes[name]}"] > 1 for name in ("RA", "DEC") if name in axes):
        raise InputError("it holds several pointings; split off one")
    return axes


def _along(header: Any, axis: int, step: Array | None = None) -> Array:
    offsets = np.arange(1, header[f"NAXIS{axis}"] + 1) - header.get(f"CRPIX{axis}", 1)
    return header[f"CRVAL{axis}"] + offsets * (
        header.get(f"CDELT{axis}", 1) if step is None else step
    )


def _parameter(groups: Any, pattern: str, absent: float | None) -> Array:
    for name in groups.parnames:
        if re.fullmatch(pattern, name.strip(), re.IGNORECASE):
            return np.asarray(groups.par(name), float)
    if absent is None:
        raise InputError(f"its groups have no parameter {pattern[:2]}, so it is not UVFITS")
    return np.full(len(groups), absent)


def _stokes_i(data: Array, codes: list[float]) -> tuple[Array, Array]:
    """The mean of the two hands, with its weight. A hand that is always flagged is left out."""
    hands = next(
        (found for pair in _HANDS if (found := [codes.index(c) for c in pair if c in codes])), None
    )
    if hands is None:
        raise InputError(f"its polarisations {[int(code) for code in codes]} do not give Stokes I")
    real, imaginary, *rest = np.moveaxis(data[..., hands, :].astype(float), -1, 0)
    weight = rest[0] if rest else np.ones(real.shape)
    good = (weight > 0) & np.isfinite(weight) & np.isfinite(real) & np.isfinite(imaginary)
    used = good.any(axis=(0, 1, 2)) | ~good.any()
    values = np.where(good, real, 0) + 1j * np.where(good, imaginary, 0)
    variances = np.divide(1, weight, np.full(weight.shape, np.inf), where=good)
    return values[..., used].mean(axis=-1), used.sum() ** 2 / variances[..., used].sum(axis=-1)


def _frequencies(units: Any, header: Any, axis: int, bands: int) -> Array:
    """In hertz, over (group or 1, IF, channel)."""
    if "AIPS FQ" not in units:
        if bands > 1:
            raise InputError(f"it has {bands} IFs, but not the AIPS FQ table of their frequencies")
        return _along(header, axis)[None, None]
    table = units["AIPS FQ"].data
    offsets, widths = np.reshape(table["IF FREQ"], (len(table), -1, 1)).astype(float), None
    if offsets.shape[1] != bands:
        raise InputError(f"it has {bands} IFs, but its AIPS FQ table lists {offsets.shape[1]}")
    if "CH WIDTH" in table.names and np.ptp(table["CH WIDTH"]):  # one CDELT cannot say that
        widths = np.reshape(table["CH WIDTH"], offsets.shape).astype(float)
    hertz = offsets + _along(header, axis, widths)
    if len(table) == 1:
        return hertz
    chosen = _parameter(units[0].data, "FREQSEL", table["FRQSEL"][0])
    return hertz[(chosen[:, None] == table["FRQSEL"]).argmax(axis=1)]


def _listed_source(units: Any) -> dict[str, Any]:
    """The row of the table AIPS SU that the samples name. It goes before the header."""
    if "AIPS SU" not in units or not len(table := units["AIPS SU"].data):
        return {}
    number = _parameter(units[0].data, "SOURCE|SOURCE ID", table["ID. NO."][0])[0]
    if not len(rows := table[table["ID. NO."] == number]):
        raise InputError(f"its table AIPS SU lacks the source {number:g}")
    cards = {"OBJECT": "SOURCE", "CRVAL1": "RAEPO", "CRVAL2": "DECEPO", "EQUINOX": "EPOCH"}
    found = {card: rows[name].tolist()[0] for card, name in cards.items() if name in table.names}
    if not found.get("EQUINOX", 0) > 0:
        found.pop("EQUINOX", None)
    elif found["EQUINOX"] < 1984:
        found["RADESYS"] = "FK4"
    return found if found.get("CRVAL1") or found.get("CRVAL2") else {}


def _cards(header: Any, axes: dict[str, int]) -> dict[str, Any]:
    cards = {key: header[key] for key in _CARDS if key in header}
    for number, name in enumerate(("RA", "DEC"), 1):
        value = header.get(f"CRVAL{axes.get(name)}", header.get(f"OBS{name}"))
        if value is not None:
            cards[f"CRVAL{number}"] = float(value)
    year = re.search(r"\d+\.?\d*", str(header.get("EQUINOX", header.get("EPOCH", ""))))
    cards["EQUINOX"] = float(year[0]) if year else 2000.0
    cards["RADESYS"] = str(
        cards.get("RADESYS") or ("FK4" if cards["EQUINOX"] < 1984 else "FK5")
    ).upper()
    return cards
