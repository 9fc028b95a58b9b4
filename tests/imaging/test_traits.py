"""`--auto` on the traits of public files: it is right, or says that it is not."""

import itertools
import json
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from files import read
from skies import MAS, chromatogram, star_field

import spsbench as sb
from spsbench.cli import main
from spsbench.imaging import memory, separating

SKY = {
    "CTYPE1": "RA---SIN",
    "CTYPE2": "DEC--SIN",
    "CDELT1": -1e-4,
    "CDELT2": 1e-4,
    "BUNIT": "JY/BEAM",
}
BEAM = {"BMAJ": 5e-4, "BMIN": 2.5e-4, "BPA": 30.0}


@pytest.mark.parametrize("width", [3, 30, 120])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_area_of_narrow_and_of_wide_peaks_is_sparse(width, sign):
    signal, _, peaks = chromatogram(7, width)
    assert sb.separate(sign * signal).sparse.sum() == pytest.approx(sign * peaks.sum(), rel=0.05)


def test_a_smooth_part_that_swallows_a_source_ends_with_status_1(tmp_path, capsys, undrawn):
    np.save(file := tmp_path / "wide.npy", chromatogram(7, 120)[0])
    with warnings.catch_warnings(action="always"):
        assert main(["solve", str(file), "--scale=30", f"--out={tmp_path}"]) == 1
    assert "try --scale" in capsys.readouterr().err and (tmp_path / "components.csv").exists()


def test_a_galaxy_among_stars_is_a_source():
    picture, background, stars, _, _ = star_field(0, 128)
    rows, columns = np.indices(picture.shape)
    galaxy = 300 * np.exp(-((rows - 50) ** 2 + (columns - 70) ** 2) / 98)
    found = sb.separate(picture + galaxy)
    assert found.sparse.sum() == pytest.approx(np.sum(stars + galaxy), 0.1) and not found.doubts
    assert np.std(found.smooth - background) < 1.5


@pytest.mark.parametrize(("flux", "stated"), [(0.5, 0.01), (0.02, 0.5)])
def test_a_source_outside_the_field_is_placed_before_the_solve(tmp_path, monkeypatch, flux, stated):
    rng = np.random.default_rng(0)
    u, v = rng.normal(0, 2e7, (2, 3000))
    y = 1 + flux * np.exp(2j * np.pi * 300 * MAS * v) + rng.normal(0, 0.01, 6000).view(complex)
    table = {"u": u, "v": v, "re": y.real, "im": y.imag, "sigma": stated}
    pd.DataFrame(table).to_csv(file := tmp_path / "far.csv", index=False)
    monkeypatch.setattr(separating, "solve", lambda *_, **__: 1 / 0)
    with pytest.warns(UserWarning, match="300mas north"), pytest.raises(ZeroDivisionError):
        sb.separate(file, pixel="1mas", shape=(48, 48))


@pytest.mark.parametrize("where", ["AIPS", "CASA", "table", "primary"])
def test_a_beam_is_found_wherever_it_stands(tmp_path, where):
    image, primary = fits.ImageHDU(np.eye(32), fits.Header(SKY)), fits.PrimaryHDU()
    units = [primary, image]
    if where == "AIPS":
        image.header["HISTORY"] = "AIPS   CLEAN BMAJ=  9.0000E-04 BMIN=  9.0000E-04 BPA=   0.00"
        image.header["HISTORY"] = "AIPS   CLEAN BMAJ=  5.0000E-04 BMIN=  2.5000E-04 BPA=  30.00"
    elif where == "CASA":
        image.header["HISTORY"] = "> restoration: 1.8 by 0.9 (arcsec) at pa 30 (deg)"
    elif where == "table":
        values = zip(BEAM, ("arcsec", "arcsec", "deg"), (1.8, 0.9, 30), strict=True)
        columns = [fits.Column(name, "D", unit, array=[value]) for name, unit, value in values]
        units.append(fits.BinTableHDU.from_columns(columns, name="BEAMS"))
    else:
        primary.header.update(BEAM)
    fits.HDUList(units).writeto(tmp_path / "map.fits")
    header = read(tmp_path / "map.fits").frame.header
    assert {name: header[name] for name in BEAM} == pytest.approx(BEAM)


def test_a_map_per_beam_without_a_beam_warns_and_a_tab_in_its_header_does_no_harm(
    tmp_path, capsys, undrawn
):
    cards = fits.Header(SKY | {"ORIGIN": "made#up", "HISTORY": "one#two"})
    fits.writeto(file := tmp_path / "map.fits", star_field(0, 48)[0], cards)
    file.write_bytes(file.read_bytes().replace(b"#", b"\t", 2))
    assert main(["solve", str(file), "--auto", f"--out={tmp_path}"]) == 0
    assert "states no beam" in capsys.readouterr().err
    assert fits.getheader(tmp_path / "smooth.fits")["ORIGIN"] == "made up"


def test_visibilities_in_the_table_form_of_aips_are_refused_by_name(tmp_path, refused):
    table = fits.BinTableHDU.from_columns([fits.Column("UU---SIN", "E", array=[1])], name="AIPS UV")
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(tmp_path / "a.fits")
    assert "FITTP" in refused("solve", tmp_path / "a.fits", "--out", tmp_path)


@pytest.mark.filterwarnings("default::spsbench.ConvergenceWarning")
def test_one_time_limit_covers_all_stages_and_the_best_so_far_is_written(
    tmp_path, monkeypatch, capsys, undrawn
):
    picture, ticks = star_field(0, 64)[0], itertools.count()
    picture[:9, :9] = np.nan
    np.save(tmp_path / "a.npy", picture)
    monkeypatch.setattr(
        time, "perf_counter", lambda: next(ticks)
    )  # a look at the clock is a second
    assert (
        main(["solve", f"{tmp_path}/a.npy", "--auto", "--time-limit=20", f"--out={tmp_path}"]) == 1
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (
        summary["seconds"] < 70 and not summary["refit"] and "cut short" in capsys.readouterr().err
    )
    assert np.isfinite(np.load(tmp_path / "solution.npz")["smooth"]).all()


def test_every_stage_shows_that_it_is_at_work(capsys):
    sb.separate(star_field(0, 48)[0], progress=True)
    said = capsys.readouterr().err
    assert said.index("choosing") < said.index("solving") < said.index("refitting")


def test_a_picture_that_cannot_fit_is_refused_at_once(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e6)
    with pytest.raises(sb.InputError, match="GB are free"):
        sb.separate(np.ones((100, 100)))
