"""`goals.csv`: what we ask of the default strategy, held against a run."""

import numpy as np
import pandas as pd

from ..results.comparison import compare
from ..results.factors import FAST, at_equal_accuracy
from ..results.tidy import timed
from ..solvers.registry import is_outside
from .contents import Contents


def goals(report: Contents) -> pd.DataFrame:
    """A row for each goal. Times are to a gap of 1e-6."""
    cells = report.cells[report.cells["strategy"] == FAST]
    rows = at_equal_accuracy(timed(report.rows[report.rows["strategy"] == FAST]))
    ours = {name for name in report.cells["strategy"] if name != FAST and not is_outside(name)}
    others = report.factors.of_the_best(ours)
    closest = others.loc[others["problem"] != "mixed", "factor"].min()
    sparse = rows[(rows["problem"] == "fourier[ratio=0.05]") & (rows["size"] == 128)]
    over_the_floor = compare(sparse, sparse.assign(seconds=sparse["floor"], queued=0)).factor
    mixed = cells[cells["case"] == "mixed"]
    share = (mixed["solved"] / mixed["n"]).min()
    start = cells.loc[cells["job"] == "startup", "median"].max()
    measured = [
        ("lead over the best outside solver, on the worst case", report.leads["factor"].min(), 1),
        ("lead over our best other strategy, on the worst case", closest, round(1 / 1.1, 3)),
        ("share of mixed that is solved in 5 s", share, 0.98),
    ]
    costs = [
        ("time over the floor, at 128² and ratio 0.05", over_the_floor, 8),
        ("peak memory in float64 images, at the worst size", cells["peak_images"].max(), 10),
        ("seconds from a new process to a 64² solution", start, 2),
    ]
    table = pd.DataFrame(measured + costs, columns=["goal", "measured", "limit"])
    is_a_cost = table.index >= len(measured)
    table.insert(2, "bound", np.where(is_a_cost, "at most", "at least"))
    excess = np.where(is_a_cost, 1, -1) * (table["measured"] - table["limit"])
    return table.assign(met=np.select([excess.isna(), excess <= 0], ["not measured", "yes"], "no"))
