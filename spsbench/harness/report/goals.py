"""`goals.csv`: what we ask of the default strategy, held against a run."""

import numpy as np
import pandas as pd

from ..results.comparison import compare
from ..results.factors import FAST
from .contents import Contents


def goals(report: Contents) -> pd.DataFrame:
    """A row for each goal. Times are to a gap of 1e-6."""
    cells = report.cells[report.cells["strategy"] == FAST]
    lead = report.leads["factor"].min()
    own_lead = report.factors.of_the_best(outside=False)["factor"].min()
    sparse = report.paper("gap", "ratio").query("ratio == 0.05 and size == 128")
    sparse = sparse[sparse["strategy"] == FAST]
    over_the_floor = compare(sparse, sparse.assign(seconds=sparse["floor"])).factor
    mixed = cells[cells["case"] == "mixed"]
    share = (mixed["solved"] / mixed["n"]).min()
    start = cells.loc[cells["job"] == "startup", "median"].max()
    memory = cells["peak_images"].max()
    rows = [
        ("lead over the best outside solver, on the worst case", lead, "at least", 1),
        ("lead over our best other strategy, on the worst case", own_lead, "at least", 0.909),
        ("share of mixed that is solved in 5 s", share, "at least", 0.98),
        ("time over the floor, at 128² and ratio 0.05", over_the_floor, "at most", 8),
        ("peak memory in float64 images, at the worst size", memory, "at most", 10),
        ("seconds from a new process to a 64² solution", start, "at most", 2),
    ]
    table = pd.DataFrame(rows, columns=["goal", "measured", "bound", "limit"])
    excess = table["measured"] - table["limit"]
    excess[table["bound"] == "at least"] *= -1
    return table.assign(met=np.select([excess <= 0, excess > 0], ["yes", "no"], "not measured"))
