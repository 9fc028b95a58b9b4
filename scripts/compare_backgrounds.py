"""The smooth part of `--auto` against the backgrounds of sep and photutils, on simulated stars.

Usage: pip install sep photutils; python scripts/compare_backgrounds.py [OUT.csv]
Each of the two masks the sources that it detects after a matched filter, three times over. It gets
the box size, the filter and the mask's growth that are best for that picture, which only the truth
can tell.
"""

import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import sep
from photutils.background import Background2D
from scipy import ndimage

import spsbench as sb
from spsbench.io.spreadsheets import write_csv

MESHES = [(4, 3), (6, 3), (8, 3), (8, 1), (12, 1), (16, 1), (24, 1), (32, 1)]  # box, median filter
ROUNDS, LEVEL = 3, 3  # of detection; in deviations of the filtered noise
GROWTHS, SEEDS = (0, 2, 4), range(10, 15)
FIELDS = [(0.8, 1), (1.3, 1), (2, 1), (3, 1), (1.3, 10)]  # the stars' width, and their density
star_field = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "skies.py"))["star_field"]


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


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = pd.DataFrame(scores(*field, seed) for field in FIELDS for seed in SEEDS)
    table = rows.groupby(["stars", "width"]).median().round(3).reset_index()
    print(table.to_string(index=False))
    write_csv(Path(*sys.argv[1:2] or ["build/backgrounds.csv"]), table.assign(format=1))
