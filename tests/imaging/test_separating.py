"""`sb.separate` and `sb.refit` on made-up data with a known answer."""

import json
import signal

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from files import read
from skies import CENTRE, FLUX, MAS, star_field, write_uvfits

import spsbench as sb
from spsbench.cli import main
from spsbench.imaging.readers.fits import sky_axes

pytestmark = pytest.mark.usefixtures("near_search")

RNG = np.random.default_rng


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def slope(side=96):
    rows, columns = np.indices((side, side))
    return 100 + 10 * np.sin(rows / 30) + columns / 10


def write_samples(path, u, v, y, sigma=0.005):
    y = y + RNG(0).normal(0, sigma, 2 * len(u)).view(complex)
    columns = {"u(lambda)": u, "v(lambda)": v, "re": y.real, "im": y.imag, "sigma": sigma}
    pd.DataFrame(columns).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(("width", "density"), [(0.8, 1), (3, 1), (1.3, 10)])
def test_the_refit_gives_the_stars_their_flux_and_frees_the_background(width, density):
    picture, background, stars, _, _ = star_field(3, 160, width, density)
    found = sb.separate(picture)
    assert rms(found.smooth - background) < min(0.3, rms(found.result.smooth - background))
    assert found.sparse.sum() == pytest.approx(stars.sum(), rel=0.03)
    assert np.allclose(found.sparse + found.smooth + found.residual, picture)


def test_the_refit_is_least_squares_on_the_support():
    rng, spikes = RNG(0), np.zeros(64)
    spikes[[5, 30, 50]] = 4, -5, 6
    A = rng.standard_normal((48, 64))
    y = A @ (spikes + np.sin(np.arange(64) / 10)) + rng.normal(0, 0.1, 48)
    problem = sb.Problem(A, y, alpha1=0.3, lambda2=1000)
    result = sb.solve(problem)
    support, L2 = np.flatnonzero(result.sparse), problem.L2.matrix().toarray()
    system = np.block([[A[:, support], A], [np.zeros((64, support.size)), 1000**0.5 * L2]])
    best = np.linalg.lstsq(system, np.append(y, np.zeros(64)))[0]
    sparse, smooth = sb.refit(problem, result)
    assert np.append(sparse[support], smooth) == pytest.approx(best, abs=0.02)
    assert not np.delete(sparse, support).any()


def test_the_command_writes_what_the_function_returns(tmp_path, undrawn):
    fits.writeto(file := tmp_path / "stars.fits", picture := star_field(0, 96)[0])
    assert main(["solve", str(file), "--auto", f"--out={tmp_path}"]) == 0
    found, stored = sb.separate(picture), np.load(tmp_path / "solution.npz")
    assert np.allclose(stored["refit_smooth"], found.smooth)
    assert np.allclose(stored["smooth"], found.result.smooth)
    smooth, header = fits.getdata(tmp_path / "smooth.fits", header=True)
    assert np.allclose(smooth, found.smooth) and header["REFIT"]
    assert main(["solve", str(file), "--auto", "--no-refit", f"--out={tmp_path}"]) == 0
    assert "refit_smooth" not in np.load(tmp_path / "solution.npz")
    with pytest.raises(sb.InputError, match="threshold"):
        sb.separate(picture, treshold=3)


@pytest.mark.parametrize(
    ("title", "row"),
    [
        ("# x  y\n", "{:.2f} {:.3f}"),
        ("Run 7\n\nShift (1/cm);Counts\n", "{:.2f};{:.2f}"),
        (None, ""),
    ],
)
@pytest.mark.parametrize("step", [2, -2])
def test_a_spectrum_keeps_its_axis_and_loses_its_bands(tmp_path, request, title, row, step):
    if title is not None or step > 0:  # one figure is enough
        request.getfixturevalue("undrawn")
    k = np.arange(800)
    x, baseline = 2000 + step * k, 200 + 80 * np.sin(k / 200)
    y = baseline + RNG(0).standard_normal(800)
    y += sum(90 * np.exp(-((k - at) ** 2) / 32) for at in (100, 350, 620))
    if title is None:
        np.save(file := tmp_path / "spectrum.npy", np.column_stack([x, y]))
    else:
        text = "\n".join(map(row.format, x, y))
        (file := tmp_path / "spectrum").write_text(title + text.replace(".", ",."[";" not in row]))
    assert main(["solve", str(file), "--auto", f"--out={tmp_path}"]) == 0
    table = pd.read_csv(tmp_path / "components.csv")
    assert list(table["x"]) == list(x) and rms(table["smooth"] - baseline) < 1


def test_a_spectrum_names_a_bad_row(tmp_path):
    rows = [f"{k**1.5:.2f},{k % 7}.5" for k in range(40)]
    (file := tmp_path / "spectrum.csv").write_text("\n".join([*rows, "300,high"]))
    with pytest.raises(sb.InputError, match="line 41"):
        sb.separate(file)


def test_saturated_stars_go_to_the_sparse_part():
    picture, background, stars, _, _ = star_field(1, 128, width=2.5)
    assert rms(sb.separate((picture + 20 * stars).clip(max=600)).smooth - background) < 1


def test_points_of_the_stated_beam_go_to_the_sparse_part(tmp_path):
    north, west = np.indices((80, 80)) - 40
    along, across = (north - west) / 2**0.5, (north + west) / 2**0.5  # towards the north-east
    core = 0.8 * np.exp(-4 * np.log(2) * ((along / 12) ** 2 + (across / 5) ** 2))
    halo = 0.03 * np.exp(-(north**2 + (west + 8) ** 2) / 800)
    cards = {"CTYPE1": "RA---SIN", "CTYPE2": "DEC--SIN", "CDELT1": -1e-6, "CDELT2": 1e-6}
    cards |= {"BMAJ": 12e-6, "BMIN": 5e-6, "BPA": 45.0, "BUNIT": "JY/BEAM"}
    picture = core + halo + RNG(0).normal(0, 1e-3, core.shape)
    fits.writeto(tmp_path / "map.fits", picture, fits.Header(cards))
    found = sb.separate(tmp_path / "map.fits", tol=1e-4)
    assert rms(found.smooth - halo) < 1e-3 and found.sparse.max() == pytest.approx(0.8, 0.01)


def test_the_threshold_follows_the_noise_of_a_few_photons():
    rate = np.full((128, 128), 0.3)
    rate[10::25, 10::25] = 40
    sparse = sb.separate(RNG(0).poisson(rate)).sparse
    assert (sparse[rate > 1] > 0).all() and np.mean(sparse[rate < 1] != 0) < 1e-3


@pytest.mark.parametrize("filler", [0, -1])
def test_a_frame_or_gaps_are_not_measured_unless_overruled(filler):
    picture, seen = np.rint(slope() + RNG(0).normal(0, 2, (96, 96))), np.ones((96, 96), bool)
    seen[:, 40:44] = seen[:9] = False
    picture[~seen] = filler
    with pytest.warns(UserWarning, match=f"exactly {filler} .* not measured"):
        assert rms((sb.separate(picture).smooth - slope())[seen]) < 1
    assert sb.separate(picture, keep_blank=True).posed.problem.weights is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [-110, -100.0])
def test_a_dark_sky_or_noise_around_zero_is_data(level):
    picture = np.rint(slope() + level + RNG(0).normal(0, 0.6, (96, 96))).clip(0)
    assert sb.separate(picture, scale=16, threshold=4).posed.problem.weights is None


def test_a_source_outside_the_field_is_named(tmp_path):
    u, v = RNG(1).normal(0, 2e7, (2, 3000))
    y = 1 + np.exp(2j * np.pi * (-95 * u + 60 * v) * MAS)
    with pytest.warns(UserWarning, match=r"outside the field, 9\dmas west and [56]\dmas north"):
        sb.separate(
            write_samples(tmp_path / "far.csv", u, v, y),
            pixel="0.8mas",
            shape=(64, 64),
            alpha1=0.5,
            tol=1e-2,
        )


def test_a_field_that_was_not_given_takes_in_a_far_source(tmp_path):
    spacings = RNG(1).uniform(2e7, 5e7, 1500) * np.exp(2j * np.pi * RNG(2).random(1500))
    y = 1 + 0.5 * np.exp(2j * np.pi * 60 * MAS * spacings.imag)
    file = write_samples(tmp_path / "far.csv", spacings.real, spacings.imag, y, 0.1)
    found = sb.separate(file, pixel="1mas", tol=1e-2)
    north = found.sparse[len(found.sparse) // 2 + 50 :].sum()
    assert north == pytest.approx(0.5, 0.1) and not found.doubts


def test_the_field_fits_a_source_that_the_short_baselines_do_not_resolve(tmp_path):
    from scipy.special import j0

    spacings = np.geomspace(5e7, 8e9, 1200) * np.exp(2j * np.pi * RNG(0).random(1200))
    ring = j0(np.pi * 0.05 * MAS * np.abs(spacings))
    found = sb.separate(write_samples(tmp_path / "ring.csv", spacings.real, spacings.imag, ring))
    side, image = len(found.sparse), found.sparse + found.smooth
    radii = np.hypot(*(np.indices(image.shape) - side // 2)) * found.posed.field.pixel / MAS
    assert side <= 256 and found.reduced_chi2 < 1.5
    assert image[abs(radii - 0.025) < 0.008].sum() == pytest.approx(1, 0.1)


def test_a_bright_point_between_pixels_keeps_its_flux(tmp_path):
    u, v = RNG(1).normal(0, 6e7, (2, 1500))
    point = 2 * np.exp(2j * np.pi * (3.37 * u - 1.71 * v) * MAS)
    found = sb.separate(write_samples(tmp_path / "point.csv", u, v, point))
    assert found.sparse.sum() == pytest.approx(2, 0.03) and abs(found.smooth.sum()) < 0.06


def test_the_refit_takes_the_total_flux_from_the_shortest_baselines(monkeypatch):
    frequencies = RNG(0).uniform(3, 12, (400, 1)) * np.exp(2j * np.pi * RNG(1).random((400, 1)))
    operator, sky = sb.NonuniformSampling((40, 40), frequencies.view(float)), np.zeros((40, 40))
    sky[20, 18] = 3
    y = operator.apply(sky) + RNG(2).normal(0, 0.2, 800).view(complex)
    problem = sb.Problem(operator, y, alpha1=0.2, alpha2=0.05, nonnegative=True)
    result = sb.solve(problem)
    after = sum(sb.refit(problem, result))
    monkeypatch.setattr("spsbench.imaging.refitting.FLUX_COST", 0)
    assert abs(after.sum() - 3) < 0.25 < abs(np.sum(sb.refit(problem, result)) - 3)
    assert np.mean(np.abs(y - operator.apply(after)) ** 2) < 1.1 * 2 * 0.2**2


@pytest.mark.filterwarnings("default::spsbench.ConvergenceWarning")
def test_ctrl_c_writes_the_best_so_far(tmp_path, monkeypatch):
    count = sb.Run.count
    monkeypatch.setattr(
        sb.Run, "count", lambda *given: (signal.raise_signal(signal.SIGINT), count(*given))
    )
    np.save(file := tmp_path / "stars.npy", star_field(0, 64)[0])
    assert (
        main(["solve", str(file), "--no-auto", "--strategy=coupled-apgd", f"--out={tmp_path}"])
        == 130
    )
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["iterations"], summary["converged"]) == (1, False)
    assert (tmp_path / "components.png").exists()


def test_the_restored_image_has_the_fitted_beam(tmp_path, undrawn):
    write_uvfits(file := tmp_path / "point.uvfits", noise=0.05)
    assert main(["solve", str(file), "--pixel=0.5mas", "--shape=96x96", f"--out={tmp_path}"]) == 0
    restored, header = fits.getdata(tmp_path / "restored.fits", header=True)
    assert restored.max() == pytest.approx(FLUX, 0.03) and header["BUNIT"] == "Jy/beam"
    assert fits.getheader(tmp_path / "residual.fits")["BPA"] == header["BPA"]
    seen = sb.read_visibilities(file)
    for name, angle in ("BMAJ", header["BPA"]), ("BMIN", header["BPA"] + 90):
        east, north = np.radians(header[name] / 2) * np.sin(np.radians([angle, angle + 90]))
        assert np.cos(2 * np.pi * (seen.u * east + seen.v * north)).mean() == pytest.approx(
            0.5, abs=0.05
        )


def test_uvfits_conventions_are_read_or_refused_by_name(tmp_path):
    write_uvfits(tmp_path / "plain")
    plain = sb.read_visibilities(tmp_path / "plain")
    write_uvfits(tmp_path / "summed", POLCONV="sum")
    summed = sb.read_visibilities(tmp_path / "summed")
    assert np.allclose(summed.y, 2 * plain.y) and np.allclose(summed.weights, plain.weights / 4)

    write_uvfits(tmp_path / "offset", change=lambda data: np.subtract(data, 5, out=data), DUMMY=5)
    content = (tmp_path / "offset").read_bytes().replace(b"DUMMY   =", b"BZERO   =")
    (tmp_path / "offset").write_bytes(content)
    assert np.allclose(sb.read_visibilities(tmp_path / "offset").y, plain.y)

    write_uvfits(tmp_path / "ncp", names=("UU---NCP", "VV---NCP", "WW---NCP"))
    with pytest.raises(sb.InputError, match="NCP"):
        sb.read_visibilities(tmp_path / "ncp")

    write_uvfits(
        tmp_path / "listed", CRVAL6=0.0, CRVAL7=0.0, parameters={"SOURCE": np.full(150, 2)}
    )
    columns = {"ID. NO.": [1, 2], "RAEPO": [1, CENTRE[0]], "DECEPO": [1, CENTRE[1]]}
    table = [fits.Column(name, "D", array=values) for name, values in columns.items()]
    with fits.open(tmp_path / "listed", "append") as units:
        units.append(fits.BinTableHDU.from_columns(table, name="AIPS SU"))
    cards = sb.read_visibilities(tmp_path / "listed").cards
    assert (cards["CRVAL1"], cards["CRVAL2"]) == CENTRE


def test_a_galactic_map_is_drawn_along_its_own_axes(tmp_path):
    cards = {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN", "CDELT1": -1e-3, "CDELT2": 1e-3}
    fits.writeto(tmp_path / "map.fits", slope(), fits.Header(cards | {"CRVAL1": 30.0}))
    steps, centre = sky_axes(read(tmp_path / "map.fits").frame)
    assert np.allclose(np.degrees(steps), np.diag([-1e-3, 1e-3]), atol=1e-6) and "l = " in centre
