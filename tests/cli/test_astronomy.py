import json
import re

import numpy as np
import pytest
import skies
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.wcs import WCS
from files import read
from matplotlib.figure import Figure
from scipy.ndimage import gaussian_filter

from spsbench.cli import main
from spsbench.imaging.readers.fits import sky_axes
from spsbench.output.panels import Panels, linear


@pytest.fixture
def solved(tmp_path, monkeypatch, capsys, request, near_search):
    """Runs `spsbench solve`. It draws until the first run that is not asked to."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, draw=False, status=0):
        if not draw:
            request.getfixturevalue("undrawn")
        assert main(["solve", *arguments, "--out", "out"]) == status
        with np.load("out/solution.npz") as solution, open("out/summary.json") as summary:
            return dict(solution), json.load(summary), capsys.readouterr()

    return run


def chosen_flags(printed):
    return re.search("repeat this run: (.*)", printed.out)[1].split()


@pytest.mark.parametrize("options", [[], ["--pixel", "0.5 mas", "--shape", "41x50"]])
def test_an_off_centre_source_lands_at_its_place_on_the_sky_with_its_flux(solved, options):
    skies.write_uvfits("a.uvfits", noise=0.05)
    solution, summary, printed = solved("a.uvfits", *options, draw=not options)
    sparse, header = fits.getdata("out/sparse.fits", header=True)
    rows, columns = np.indices(sparse.shape)
    found = WCS(header).pixel_to_world(*(np.average(k, weights=sparse) for k in (columns, rows)))
    offsets = SkyCoord(*skies.CENTRE, unit="deg", frame="fk5").spherical_offsets_to(found)
    assert [angle.mas for angle in offsets] == pytest.approx([6, 3], abs=0.05)
    assert sparse.sum() == pytest.approx(skies.FLUX, rel=0.05)
    assert header["CDELT1"] < 0 and header["BUNIT"] == "Jy/pixel"
    assert fits.getval("out/residual.fits", "BUNIT") == "Jy/beam"
    assert 0.9 < summary["reduced_chi2"] < 3 and "warning" not in printed.err
    again = solved("a.uvfits", *options, *chosen_flags(printed))[0]
    assert np.array_equal(again["sparse"], solution["sparse"])


def test_weights_of_one_hide_no_faint_source_and_the_unit_is_the_files(solved):
    def dim(data):
        data[..., :2] /= 1000
        data[..., 2] = 1

    skies.write_uvfits("a.uvfits", noise=0.05, change=dim, BUNIT="K")
    solution, summary, _ = solved("a.uvfits", "--pixel", "0.5mas", "--shape", "48")
    assert solution["refit_sparse"].sum() == pytest.approx(skies.FLUX / 1000, rel=0.05)
    assert "reduced_chi2" not in summary
    assert [fits.getval(f"out/{name}.fits", "BUNIT") for name in ("sparse", "restored")] == [
        "K/pixel",
        "K/beam",
    ]


@pytest.mark.filterwarnings("always")
@pytest.mark.parametrize(
    ("file", "options", "told"),
    [
        ({"noise": 1}, ["--shape", "32"], "far worse than the noise"),
        ({}, ["--pixel", "3mas", "--shape", "16"], "too coarse"),
        ({"scale": 1e-6, "w": 1e-7}, ["--pixel", "0.2deg", "--shape", "32"], "w term"),
    ],
)
def test_the_user_is_told_what_is_wrong_with_the_image(solved, file, options, told):
    skies.write_uvfits("a.uvfits", **file)
    assert told in solved("a.uvfits", *options, "--tol", "1e-2", status=1)[2].err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--pixel", "0.25"], "angle with its unit"),
        (["--pixel", "1Jy"], "angle with its unit"),
        (["--uv-min", "1e12"], "longest baseline"),
        (["--scale", "8", "--alpha2", "1"], "not both"),
        (["--scale", "1"], "from 2"),
        (["--threshold", "-1"], "threshold"),
    ],
)
def test_a_bad_option_gets_one_line(tmp_path, refused, options, cause):
    skies.write_uvfits(tmp_path / "a")
    assert cause in refused("solve", tmp_path / "a", "--out", tmp_path / "out", *options)


@pytest.mark.parametrize("seed", [0, 1])
def test_auto_finds_the_stars_and_leaves_the_empty_sky_alone(solved, seed):
    picture, background, stars, places, peaks = skies.star_field(seed)
    picture[100:110, 30:33] = np.nan
    np.save("a.npy", picture)
    solution, _, printed = solved("a.npy", "--auto")
    spikes, empty = solution["sparse"] != 0, stars < 0.1
    assert spikes[tuple(places[peaks >= 8].T)].mean() >= 0.95
    rim = np.pad(np.zeros((250, 250), bool), 3, constant_values=True)
    assert spikes[empty].mean() < 1e-3 and spikes[empty & rim].mean() < 1e-3
    assert (solution["smooth"] - background).std() < 0.7
    assert {"--nonnegative", "free"} <= set(chosen_flags(printed))
    assert np.array_equal(solved("a.npy", *chosen_flags(printed))[0]["sparse"], solution["sparse"])


def test_auto_keeps_dark_spots_and_what_the_user_gave(solved):
    np.save("a.npy", -skies.star_field(0, 64)[0])
    flags = chosen_flags(solved("a.npy", "--auto", "--alpha2", "900")[2])
    assert "--no-nonnegative" in flags and "--alpha2" in flags and "--scale" not in flags


def test_the_scale_and_the_threshold_mean_what_they_say(solved):
    wave = np.cos(2 * np.pi * np.arange(128) / 16) * np.ones((128, 1))
    np.save("wave.npy", wave)
    assert np.allclose(
        solved("wave.npy", "--no-auto", "--scale", "16", "--alpha1", "2")[0]["smooth"], wave / 2
    )
    np.save("noise.npy", 7 * np.random.default_rng(0).standard_normal((128, 128)))
    sparse = solved("noise.npy", "--no-auto", "--scale", "32", "--threshold", "2")[0]["sparse"]
    assert np.mean(sparse != 0) == pytest.approx(0.0455, rel=0.15)


def test_a_blur_draws_no_spikes_along_edges_that_do_not_wrap(solved):
    psf = gaussian_filter(np.pad([[1.0]], 5), 1.3)
    np.save("psf.npy", psf)
    np.save("a.npy", np.arange(64.0)[:, None] / 4 + np.random.default_rng(0).normal(size=(64, 64)))
    assert np.count_nonzero(solved("a.npy", "--psf", "psf.npy", "--auto")[0]["sparse"]) <= 2


def turned(angle, flip=-1):
    cosine, sine = 1e-4 * np.cos(angle), 1e-4 * np.sin(angle)
    return fits.Header(
        {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 10, "CRVAL2": 40, "BUNIT": "MJy/sr"}
        | {"CD1_1": flip * cosine, "CD1_2": sine, "CD2_1": -flip * sine, "CD2_2": cosine}
    )


def test_a_fits_picture_keeps_its_place_and_its_unit(solved):
    picture = skies.star_field(0, 64)[0][:48].round().astype(np.uint16)
    fits.HDUList([fits.PrimaryHDU(), fits.ImageHDU(picture, turned(1))]).writeto("a.fits")
    solved("a.fits", "--auto", draw=True)
    parts = [
        fits.getdata(f"out/{name}.fits", header=True) for name in ("sparse", "smooth", "residual")
    ]
    assert np.allclose(sum(image for image, _ in parts), picture)
    for _, header in parts:
        assert header["BUNIT"] == "MJy/sr"
        assert np.allclose(
            WCS(header).wcs_pix2world([[3, 40]], 0), WCS(turned(1)).wcs_pix2world([[3, 40]], 0)
        )


@pytest.mark.parametrize(("angle", "flip"), [(0, -1), (0, 1), (2, -1), (np.pi, 1)])
def test_north_is_up_and_east_is_left_however_the_picture_is_stored(tmp_path, angle, flip):
    wcs, image = WCS(turned(angle, flip)), np.zeros((60, 60))
    ra, dec = wcs.wcs_pix2world(30, 30, 0)
    column, row = np.rint(wcs.wcs_world2pix(ra + 2e-3, dec + 1e-3, 0)).astype(int)
    image[row - 1 : row + 2, column - 1 : column + 2] = 1
    fits.writeto(tmp_path / "a", image, turned(angle, flip))
    figure = Figure((3, 3))
    axes = figure.add_axes((0, 0, 1, 1))
    Panels(sky_axes(read(tmp_path / "a").frame)[0], True).image(
        axes, image, "", linear(image), colours="Reds"
    )
    figure.savefig(tmp_path / "a.raw", dpi=50)
    red, green, *_ = np.fromfile(tmp_path / "a.raw", np.uint8).reshape(150, 150, 4).T.astype(int)
    across, down = np.argwhere(red > green + 50).mean(axis=0)
    assert 75 - across == pytest.approx(1.53 * (75 - down), rel=0.2) and down < 70
