"""`goals.csv`: what we ask of the default strategy, held against a run."""

import pandas as pd

from ..results.comparison import compare
from ..results.factors import FAST, at_equal_accuracy
from ..results.tidy import timed
from .contents import Contents


def goals(report: Contents) -> pd.DataFrame:
    """A row for each goal. Times are to a gap of 1e-6."""
    cells = report.cells[report.cells["strategy"] == FAST]
    rows = at_equal_accuracy(timed(report.rows[report.rows["strategy"] == FAST]))
    lead, own_lead = report.leads["factor"], report.factors.of_the_best(outside=False)["factor"]
    sparse = rows[(rows["problem"] == "fourier[ratio=0.05]") & (rows["size"] == 128)]
    over_the_floor = compare(sparse, sparse.assign(seconds=sparse["floor"], queued=0)).factor
    mixed = cells[cells["case"] == "mixed"]
    share = (mixed["solved"] / mixed["n"]).min()
    start = cells.loc[cells["job"] == "startup", "median"].max()
    memory = cells["peak_images"].max()
    table = pd.DataFrame(
        [
            ("lead over the best outside solver, on the worst case", lead.min(), "at least", 1),
            (
                "lead over our best other strategy, on the worst case",
                own_lead.min(),
                "at least",
                0.909,
            ),
            ("share of mixed that is solved in 5 s", share, "at least", 0.98),
            ("time over the floor, at 128² and ratio 0.05", over_the_floor, "at most", 8),
            ("peak memory in float64 images, at the worst size", memory, "at most", 10),
            ("seconds from a new process to a 64² solution", start, "at most", 2),
        ],
        columns=["goal", "measured", "bound", "limit"],
    )
    excess = (table["measured"] - table["limit"]) * table["bound"].map(
        {"at most": 1, "at least": -1}
    )
    met = (excess <= 0).map({True: "yes", False: "no"})
    return table.assign(met=met.mask(excess.isna(), "not measured"))
