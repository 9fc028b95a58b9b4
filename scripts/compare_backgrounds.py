"""The smooth part of `--auto` against sep and photutils on stars, and pybaselines on peaks.

Usage: pip install sep photutils pybaselines; python scripts/compare_backgrounds.py [OUT.csv]
The table of the peaks goes beside OUT, as baselines.csv, and that of sloping edges and overlapping
bands as slopes.csv. sep and photutils mask the sources that
they detect after a matched filter, three times over. Every rival gets the settings that are best
for that picture or signal, which only the truth can tell.
"""

import runpy
import sys
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import sep
from photutils.background import Background2D
from pybaselines import Baseline
from scipy import ndimage
from stamps import write_stamped

import spsbench as sb

MESHES = [(4, 3), (6, 3), (8, 3), (8, 1), (12, 1), (16, 1), (24, 1), (32, 1)]  # box, median filter
ROUNDS, LEVEL = 3, 3  # of detection; in deviations of the filtered noise
GROWTHS, SEEDS = (0, 2, 4), range(10, 15)
FIELDS = [(0.8, 1), (1.3, 1), (2, 1), (3, 1), (1.3, 10)]  # the stars' width, and their density
WIDTHS = 3, 10, 30, 60, 120  # of the peaks, in full at half height
KINDS = "ramp", "decay", "uneven", "gap", "overlapping bands", "vignetting"
GLOW = 10_000  # counts, under the bands
_SKIES = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "skies.py"))
star_field, chromatogram, spectrum, raman, vignetted = (
    _SKIES[name] for name in ("star_field", "chromatogram", "spectrum", "raman", "vignetted")
)


def by_sep(picture: np.ndarray, box: int, median: int, mask: np.ndarray | None) -> np.ndarray:
    return sep.Background(picture, mask, bw=box, bh=box, fw=median, fh=median).back()


def by_photutils(picture: np.ndarray, box: int, median: int, mask: np.ndarray | None) -> np.ndarray:
    options = {"filter_size": median, "exclude_percentile": 90}
    return Background2D(picture, box, mask=mask, **options).background


def error(estimate: np.ndarray, truth: np.ndarray) -> float:
    return float(np.sqrt(np.mean((estimate - truth) ** 2)))


def best_background(
    estimate: Callable[..., np.ndarray], picture: np.ndarray, truth: np.ndarray, width: float
) -> np.ndarray:
    wrong = partial(error, truth=truth)
    best = min((estimate(picture, *mesh, None) for mesh in MESHES), key=wrong)
    for _ in range(ROUNDS):
        filtered = ndimage.gaussian_filter(picture - best, width)
        distance = ndimage.distance_transform_edt(filtered < LEVEL / (2 * np.sqrt(np.pi) * width))
        masks = [distance <= far for far in GROWTHS if np.mean(distance <= far) < 0.95]
        trials = (estimate(picture, *mesh, mask) for mesh in MESHES for mask in masks)
        best = min([best, *trials], key=wrong)
    return best


def baseline_errors(signal: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    fitter = Baseline()
    windows = np.unique(np.geomspace(3, 400, 16).astype(int))
    trials = {
        "arPLS": [fitter.arpls(signal, lam=10 ** (k / 2))[0] for k in range(6, 23)],
        "SNIP": [
            fitter.snip(signal, int(window), decreasing=True, smooth_half_window=smoothing)[0]
            for window in windows
            for smoothing in (1, 3, 10, 30)
        ],
    }
    return {name: min(error(trial, truth) for trial in own) for name, own in trials.items()}


def scores(width: float, density: int, seed: int) -> dict[str, float]:
    """Errors are root mean squares, in noise deviations."""
    picture, background, stars, _, _ = star_field(seed, width=width, density=density)
    found = sb.separate(picture)
    row = {"width": width, "stars": 81 * density, "spsbench": error(found.smooth, background)}
    row["without the refit"] = error(found.result.smooth, background)
    for name, estimate in ("sep", by_sep), ("photutils", by_photutils):
        row[name] = error(best_background(estimate, picture, background, width), background)
    row["ours ÷ the better"] = row["spsbench"] / min(row["sep"], row["photutils"])
    return row | {"flux recovered": found.sparse.sum() / stars.sum()}


def peak_scores(width: int, seed: int) -> dict[str, float]:
    signal, baseline, peaks = chromatogram(seed, width)
    found = sb.separate(signal)
    row = {"width": width, "spsbench": error(found.smooth, baseline)}
    row |= baseline_errors(signal, baseline)
    return row | {"area recovered": found.sparse.sum() / peaks.sum()}


def slope_scores(kind: str, seed: int) -> dict[str, float | str]:
    """pybaselines' two methods take the rows as even. The bands' noise is that of the mean glow."""
    noise = 1.0
    if kind == "vignetting":
        data, background, sources = vignetted(seed)
        rivals = {"sep": error(best_background(by_sep, data, background, 1.3), background)}
    elif kind == "overlapping bands":
        data, background, sources = raman(seed, GLOW)
        rivals, noise = baseline_errors(data, background), np.sqrt(background.mean())
    else:
        x, signal, background, sources = spectrum(seed, kind)
        data, rivals = np.column_stack([x, signal]), baseline_errors(signal, background)
    found = sb.separate(data)
    errors = {"spsbench": error(found.smooth, background), **rivals}
    row = {name: value / noise for name, value in errors.items()}
    return {"background": kind, **row, "area recovered": found.sparse.sum() / sources.sum()}


def publish(path: Path, rows: list[dict], keys: list[str]) -> None:
    medians = pd.DataFrame(rows).groupby(keys, sort=False).median().round(3).reset_index()
    table = medians[[*medians.columns.drop(last := list(rows[0])[-1]), last]]
    print(table.to_string(index=False))
    write_stamped(path, table)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    out = Path(*sys.argv[1:2] or ["build/backgrounds.csv"])
    publish(out, [scores(*field, seed) for field in FIELDS for seed in SEEDS], ["stars", "width"])
    rows = [peak_scores(width, seed) for width in WIDTHS for seed in SEEDS]
    publish(out.with_name("baselines.csv"), rows, ["width"])
    slopes = [slope_scores(kind, seed) for kind in KINDS for seed in SEEDS]
    publish(out.with_name("slopes.csv"), slopes, ["background"])
