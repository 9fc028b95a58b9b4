"""The smooth part of `--auto` against the backgrounds of sep and photutils, on simulated stars.

Usage: pip install sep photutils; python scripts/compare_backgrounds.py
Each of the two gets the box size that is best for that picture, which only the truth can tell.
"""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import sep
from photutils.background import Background2D

import spsbench as sb
from spsbench.imaging.choosing import choose_for_picture
from spsbench.imaging.settings import Settings, pose
from spsbench.io.inputs import Measurements

BOXES = 8, 12, 16, 24, 32, 48, 64
star_field = runpy.run_path(str(Path(__file__).parents[1] / "tests" / "skies.py"))["star_field"]


def scores(seed: int) -> dict[str, float]:
    """Errors are root mean squares, in noise deviations."""
    picture, background, stars, places, peaks = star_field(seed)

    def error(estimate: np.ndarray) -> float:
        return float(np.sqrt(np.mean((estimate - background) ** 2)))

    given = Measurements(sb.Identity(picture.shape), picture, picture)
    result = sb.solve(pose(given, choose_for_picture(given, Settings())))
    return {
        "stars found": np.mean(result.sparse[tuple(places[peaks >= 8].T)] != 0),
        "false spikes": np.mean(result.sparse[stars < 0.1] != 0),
        "spsbench": error(result.smooth),
        "sep": min(error(sep.Background(picture, bw=box, bh=box).back()) for box in BOXES),
        "photutils": min(error(Background2D(picture, box).background) for box in BOXES),
    }


if __name__ == "__main__":
    print(pd.DataFrame(map(scores, range(10, 20))).agg(["min", "median", "max"]).round(4))
