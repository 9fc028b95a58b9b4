"""The smooth part of `--auto` against sep and photutils on stars, and pybaselines on peaks.

Usage: pip install sep photutils pybaselines; python scripts/compare_backgrounds.py [OUT.csv]
The table of the peaks goes beside OUT, as baselines.csv. sep and photutils mask the sources that
they detect after a matched filter, three times over. Every rival gets the settings that are best
for that picture or signal, which only the truth can tell.
"""

import runpy
import sys
import warnings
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
_SKIES = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "skies.py"))
star_field, chromatogram = _SKIES["star_field"], _SKIES["chromatogram"]


def by_sep(picture: np.ndarray, box: int, median: int, mask: np.ndarray | None) -> np.ndarray:
    return sep.Background(picture, mask, bw=box, bh=box, fw=median, fh=median).back()


def by_photutils(picture: np.ndarray, box: int, median: int, mask: np.ndarray | None) -> np.ndarray:
    options = {"filter_size": median, "exclude_percentile": 90}
    return Background2D(picture, box, mask=mask, **options).background


def scores(width: float, density: int, seed: int) -> dict[str, float]:
    """Errors are root mean squares, in noise deviations."""
    picture, background, stars, _, _ = star_field(seed, width=width, density=density)

    def error(estimate: np.ndarray) -> float:
        return float(np.sqrt(np.mean((estimate - background) ** 2)))

    found = sb.separate(picture)
    row = {"width": width, "stars": 81 * density, "spsbench": error(found.smooth)}
    row["without the refit"] = error(sb.separate(picture, refit=False).smooth)
    for name, estimate in ("sep", by_sep), ("photutils", by_photutils):
        best = min((estimate(picture, *mesh, None) for mesh in MESHES), key=error)
        for _ in range(ROUNDS):
            filtered = ndimage.gaussian_filter(picture - best, width)
            distance = ndimage.distance_transform_edt(
                filtered < LEVEL / (2 * np.sqrt(np.pi) * width)
            )
            masks = [distance <= far for far in GROWTHS if np.mean(distance <= far) < 0.95]
            trials = (estimate(picture, *mesh, mask) for mesh in MESHES for mask in masks)
            best = min([best, *trials], key=error)
        row[name] = error(best)
    row["ours ÷ the better"] = row["spsbench"] / min(row["sep"], row["photutils"])
    return row | {"flux recovered": found.sparse.sum() / stars.sum()}


def peak_scores(width: int, seed: int) -> dict[str, float]:
    signal, baseline, peaks = chromatogram(seed, width)
    fitter, found = Baseline(), sb.separate(signal)
    windows = np.unique(np.geomspace(3, 400, 16).astype(int))
    trials = {
        "spsbench": [found.smooth],
        "arPLS": [fitter.arpls(signal, lam=10 ** (k / 2))[0] for k in range(6, 23)],
        "SNIP": [
            fitter.snip(signal, int(window), decreasing=True, smooth_half_window=smoothing)[0]
            for window in windows
            for smoothing in (1, 3, 10, 30)
        ],
    }
    errors = {
        name: min(np.sqrt(np.mean((it - baseline) ** 2)) for it in own)
        for name, own in trials.items()
    }
    return {"width": width, **errors, "area recovered": found.sparse.sum() / peaks.sum()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = pd.DataFrame(scores(*field, seed) for field in FIELDS for seed in SEEDS)
    table = rows.groupby(["stars", "width"]).median().round(3).reset_index()
    print(table.to_string(index=False))
    write_stamped(out := Path(*sys.argv[1:2] or ["build/backgrounds.csv"]), table)
    rows = pd.DataFrame(peak_scores(width, seed) for width in WIDTHS for seed in SEEDS)
    table = rows.groupby("width").median().round(3).reset_index()
    print(table.to_string(index=False))
    write_stamped(out.with_name("baselines.csv"), table)
