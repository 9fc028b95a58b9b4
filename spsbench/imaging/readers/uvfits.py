"""UVFITS: random groups over IFs, channels and polarisations, read as Stokes I."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...validation import Array
from .fits import fits_module
from .headers import along, printable
from .visibilities import JANSKYS, Visibilities, check_count, size_of, unflagged

_HANDS = (1,), (-1, -2), (-5, -6)  # the codes whose mean is I: itself, RR and LL, XX and YY
_CARDS = "OBJECT", "TELESCOP", "DATE-OBS"
_LISTED = {"OBJECT": "SOURCE", "CRVAL1": "RAEPO", "CRVAL2": "DECEPO", "EQUINOX": "EPOCH"}


def is_uvfits(start: bytes) -> bool:
    """By the mark of random groups. The keyword GROUPS may come much later."""
    return bool(re.match(rb"SIMPLE  =.{71}(.{80})*?NAXIS1  = +0 .*NAXIS4 ", start, re.DOTALL))


def read_uvfits(path: Path) -> Visibilities:
    with fits_module().open(path) as units:
        primary = units[0]
        header = printable(primary.header)
        axes = _axes(header)
        # To (group, IF, channel, polarisation, part). FITS counts the axes from the last.
        last = [1 - axes[name] for name in ("FREQ", "STOKES", "COMPLEX")]
        samples = header["GCOUNT"] * math.prod(np.delete(primary.shape[:-1], last[1:]).tolist())
        check_count(samples)
        if not samples or path.stat().st_size - primary.fileinfo()["datLoc"] < primary.size:
            raise InputError("it is truncated, or holds no samples")
        groups = primary.data
        source = np.unique(_parameter(groups, "SOURCE|SOURCE ID", np.nan))
        if source.size > 1:
            raise InputError("it holds several sources; split off one")
        if "NCP" in str(groups.parnames).upper():
            raise InputError(
                "its baselines are in the NCP projection; convert them to SIN, as by reading and "
                "writing it with pyuvdata"
            )
        data = np.moveaxis(groups.data, last, [-3, -2, -1])
        if offset := header.get("BZERO", 0) - (primary.columns[-1].bzero or 0):
            data = data + offset  # astropy applies only BSCALE to groups
        data = data.reshape(len(groups), -1, *data.shape[-3:])
        codes = list(map(round, along(header, axes["STOKES"])))
        y, weights = _stokes_i(data, codes)
        if str(header.get("POLCONV")).strip().lower() == "sum" and 1 not in codes:
            y *= 2
            weights /= 4
        cards = _cards(header, axes, _listed_source(units, source[0]))
        hertz = _frequencies(units, header, axes["FREQ"], data.shape[1])
        u, v, w = (
            (_parameter(groups, f"{name}(-.*)?", absent)[:, None, None] * hertz).ravel()
            for name, absent in {"UU": None, "VV": None, "WW": 0}.items()
        )
        if any(unit.name == "AIPS FG" and unit.header["NAXIS2"] for unit in units):
            raise InputError(
                "it has flags in an AIPS FG table; apply them first, as AIPS's SPLIT or UVCOP does"
            )
    # An antenna's correlation with itself holds the receiver's noise, and no spacing.
    weights[(u == 0) & (v == 0)] = 0
    unit = str(header.get("BUNIT", "")).strip()
    if size := size_of(unit, JANSKYS):
        y, weights, unit = y * size, weights / size**2, "Jy"
    return unflagged(Visibilities(u, v, y, weights, w, cards=cards, unit=unit))


def _axes(header: Any) -> dict[str, int]:
    axes = {
        str(header.get(f"CTYPE{k}")).upper().partition("-")[0].strip(): k
        for k in range(2, header["NAXIS"] + 1)
    }
    for name in "COMPLEX", "STOKES", "FREQ":
        if name not in axes:
            raise InputError(f"its groups have no {name} axis, so it is not UVFITS")
    if any(header[f"NAXIS{axes[name]}"] > 1 for name in ("RA", "DEC") if name in axes):
        raise InputError("it holds several pointings; split off one")
    return axes


def _parameter(groups: Any, pattern: str, absent: float | None) -> Array:
    for name in groups.parnames:
        if re.fullmatch(pattern, name.strip(), re.IGNORECASE):
            return np.asarray(groups.par(name), float)
    if absent is None:
        raise InputError(f"its groups have no parameter {pattern[:2]}, so it is not UVFITS")
    return np.full(len(groups), absent)


def _stokes_i(data: Array, codes: list[int]) -> tuple[Array, Array]:
    """The mean of the two hands, with its weight. A hand that is always flagged is left out."""
    for pair in _HANDS:
        if hands := [codes.index(code) for code in pair if code in codes]:
            break
    else:
        raise InputError(f"its polarisations {codes} do not give Stokes I")
    samples = data[..., hands, :].reshape(-1, len(hands), data.shape[-1]).astype(float)
    weight = samples[..., 2] if data.shape[-1] > 2 else 1
    good = np.isfinite(samples).all(axis=-1) & (weight > 0)
    used = good.any(axis=0) | ~good.any()
    samples[~good] = 0
    real, imaginary, *_ = samples[:, used].mean(axis=1).T
    variances = np.divide(1, weight, np.full(good.shape, np.inf), where=good)
    return real + 1j * imaginary, used.sum() ** 2 / variances[:, used].sum(axis=1)


def _frequencies(units: Any, header: Any, axis: int, bands: int) -> Array:
    """In hertz, over (group, IF, channel). Each group names its set-up, if there are several."""
    table = units["AIPS FQ"].data if "AIPS FQ" in units else np.zeros(1, [("IF FREQ", float)])
    offsets = table["IF FREQ"].reshape(len(table), -1, 1).astype(float)
    if offsets.shape[1] != bands:
        raise InputError(f"its {bands} IF(s) need an AIPS FQ table with one frequency for each")
    # One CDELT cannot say that the IFs' channels differ in width or direction.
    differ = "CH WIDTH" in str(table.dtype.names) and np.ptp(table["CH WIDTH"])
    widths = table["CH WIDTH"].reshape(offsets.shape) if differ else None
    hertz = offsets + along(header, axis, widths)
    if len(table) == 1:
        return hertz
    is_named = _parameter(units[0].data, "FREQSEL", 1)[:, None] == table["FRQSEL"]
    if not is_named.any(axis=1).all():
        raise InputError("some samples name a set-up that its table AIPS FQ lacks")
    return hertz[is_named.argmax(axis=1)]


def _listed_source(units: Any, number: float) -> dict[str, Any]:
    """The row of the table AIPS SU that the samples name, or else the first."""
    if "AIPS SU" not in units or not len(table := units["AIPS SU"].data):
        return {}
    rows = table if np.isnan(number) else table[table["ID. NO."] == number]
    if not len(rows):
        raise InputError(f"its table AIPS SU lacks the source {number:g}")
    found = {card: rows[name].tolist()[0] for card, name in _LISTED.items() if name in table.names}
    return found if found.get("CRVAL1") or found.get("CRVAL2") else {}


def _cards(header: Any, axes: dict[str, int], listed: dict[str, Any]) -> dict[str, Any]:
    """What is `listed` goes before the header."""
    cards = {key: header[key] for key in _CARDS if key in header}
    for number, name in enumerate(("RA", "DEC"), 1):
        value = header.get(f"CRVAL{axes.get(name)}", header.get(f"OBS{name}"))
        if value is not None:
            cards[f"CRVAL{number}"] = float(value)
    cards |= listed
    if not cards.get("EQUINOX", 0) > 0:
        year = re.search(r"\d+\.?\d*", str(header.get("EQUINOX", header.get("EPOCH"))))
        cards["EQUINOX"] = float(year[0]) if year else 2000.0
    cards["RADESYS"] = (
        "FK4" if cards["EQUINOX"] < 1984 else (header.get("RADESYS") or "FK5").upper()
    )
    return cards
