"""Simulated skies, and files that hold them, written without the package's help."""

import numpy as np
from astropy.io import fits

MAS = np.radians(1 / 3.6e6)
CENTRE = 187.7, 52.4  # degrees
EAST, NORTH, FLUX = 6 * MAS, 3 * MAS, 2.0  # the one source
HERTZ = 5e9 + np.array([0, 4e8])[:, None] + (np.arange(1, 4) - 2) * -5e7  # by IF and channel


def visibilities(u, v):
    return FLUX * np.exp(2j * np.pi * (u * EAST + v * NORTH))


def baselines(count=150):
    """In seconds."""
    rng = np.random.default_rng(0)
    spacings = rng.uniform(1e-3, 1.2e-2, count) * np.exp(2j * np.pi * rng.random(count))
    return spacings.real, spacings.imag


def write_uvfits(path, stokes=(-1, -2, -3, -4), change=None, names=("UU", "VV", "WW"), **options):
    """`change` may edit the array over (group, IF, channel, polarisation, part)."""
    scale, w, noise = (options.pop(*pair) for pair in (("scale", 1), ("w", 0), ("noise", 0)))
    u, v = (scale * seconds for seconds in baselines())
    y = visibilities(u[:, None, None] * HERTZ, v[:, None, None] * HERTZ)
    data = np.zeros((*y.shape, len(stokes), 3))
    polarised = {-1: 1.1, -2: 0.9, -5: 1.2, -6: 0.8} if len(stokes) > 1 else {}
    for k, code in enumerate(stokes):
        share = polarised.get(code, 1.0 * (k == 0))
        data[..., k, :] = np.stack([share * y.real, share * y.imag, np.full(y.shape, 400)], -1)
    data[..., :2] += noise * np.random.default_rng(1).standard_normal(data[..., :2].shape)
    if change:
        change(data)
    extra = options.pop("parameters", {})
    groups = fits.GroupData(
        data[:, None, None],
        parnames=[*names, *extra],
        pardata=[u, v, w + 0 * u, *extra.values()],
        bitpix=-64,
    )
    unit = fits.GroupsHDU(groups)
    step = stokes[1] - stokes[0] if len(stokes) > 1 else -1
    axes = [("COMPLEX", 1, 1, 1), ("STOKES", stokes[0], step, 1), ("FREQ", 5e9, -5e7, 2)]
    axes += [("IF", 1, 1, 1), ("RA", CENTRE[0], 1, 1), ("DEC", CENTRE[1], 1, 1)]
    for k, axis in enumerate(axes, 2):
        unit.header.update(
            zip([f"{key}{k}" for key in ("CTYPE", "CRVAL", "CDELT", "CRPIX")], axis, strict=True)
        )
    unit.header.update(options)
    offsets = fits.Column("IF FREQ", "2D", array=[[0, 4e8]])
    fits.HDUList([unit, fits.BinTableHDU.from_columns([offsets], name="AIPS FQ")]).writeto(path)


def star_field(seed, side=256, width=1.3, density=1):
    """The picture with unit noise, its background, the stars' light, and their places and peaks."""
    rng, (rows, columns) = np.random.default_rng(seed), np.indices((side, side))

    def bell(row, column, width):
        return np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))

    background = 100 + 20 * (rows + 0.5 * columns) / side
    for _ in range(4):
        background += rng.uniform(5, 30) * bell(*rng.uniform(0, side, 2), rng.uniform(15, 50))
    places = rng.integers(0, side, (side**2 // 800 * density, 2))
    peaks = 3 * 100 ** rng.random(len(places))
    stars = sum(peak * bell(*place, width) for place, peak in zip(places, peaks, strict=True))
    return background + stars + rng.standard_normal(stars.shape), background, stars, places, peaks


def chromatogram(seed, width, rows=3000, height=200):
    """Six Gaussian peaks of about that full width, on a curved baseline, under unit noise."""
    rng, x = np.random.default_rng(seed), np.arange(rows)
    centres = rows * (np.arange(6) + rng.uniform(0.75, 1.25, 6)) / 7
    sigmas, heights = width / 2.355 * rng.uniform(0.6, 1, 6), height * rng.uniform(0.1, 1, 6)
    peaks = np.exp(-(((x[:, None] - centres) / sigmas) ** 2) / 2) @ heights
    phase = 2 * np.pi * (x / rows * rng.uniform(0.3, 1) + rng.random())
    baseline = 100 + 30 * x / rows + 15 * np.sin(phase)
    return baseline + peaks + rng.standard_normal(rows), baseline, peaks


def bells(x, centres, sigmas, heights):
    return np.exp(-(((x[:, None] - centres) / sigmas) ** 2) / 2) @ heights


def spectrum(seed, kind, rows=1200):
    """x, the signal, its baseline and its five lines, under unit noise."""
    rng, x = np.random.default_rng(seed), np.linspace(400, 1800, rows)
    if kind == "uneven":  # a stretch is sampled six times as finely
        start = rng.uniform(600, 1400)
        x = np.unique(np.append(x[::2], np.linspace(start, start + 200, rows // 2)))
    elif kind == "gap":
        x = x[abs(x - rng.uniform(700, 1500)) > 60]
    centres = 400 + 1400 * (np.arange(5) + rng.uniform(0.7, 1.3, 5)) / 6
    heights = rng.uniform(40, 250, 5)
    baseline = 800 + rng.choice([-1, 1]) * rng.uniform(0.5, 2) * x
    if kind == "decay":
        baseline = 3000 * np.exp((400 - x) / rng.uniform(300, 450))
    elif kind == "both signs":
        baseline = 300 + 6 * np.sin(x / 250 + rng.uniform(0, 6))
        heights[rng.integers(5)] = -rng.uniform(15, 40)
    lines = bells(x, centres, rng.uniform(5, 8, 5), heights)
    return x, baseline + lines + rng.standard_normal(x.size), baseline, lines


def raman(seed, glow, rows=1340):
    """Photon counts, and the overlapping bands in them. The seed alone sets the bands."""
    rng, x = np.random.default_rng(seed), np.linspace(200, 1800, rows)
    centres = np.linspace(620, 1660, 24) + rng.uniform(-15, 15, 24)
    offsets = (x[:, None] - centres) / rng.uniform(8, 25, 24)
    bands = (np.exp(-(offsets**2) / 1.44) + 1 / (1 + offsets**2)) @ rng.uniform(100, 700, 24)
    baseline = glow * np.exp(-(((x - rng.uniform(600, 1000)) / rng.uniform(950, 1300)) ** 2))
    return 1.0 * np.random.default_rng([seed, glow]).poisson(baseline + bands), baseline, bands


def vignetted(seed, side=128):
    """A star field whose sky falls by up to 300 deviations into the corners."""
    picture, background, stars, _, _ = star_field(seed, side)
    rng = np.random.default_rng(seed)
    offsets = np.indices((side, side)).T / side - rng.uniform(0.4, 0.6, 2)
    fall = rng.uniform(300, 600) * (offsets**2).sum(axis=-1)
    return picture - fall, background - fall, stars
