"""What a report is made from. Each table is computed once, for all that show it."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ...errors import InputError
from ...validation import Array
from ..measuring.records import Status
from ..results import kinds
from ..results.comparison import same_instance
from ..results.factors import Factors, at_equal_accuracy, on_the_paper, rankable
from ..results.history import history_table
from ..results.ranking import overall, rank
from ..results.tidy import tidy, timed
from ..results.traces import to_gap


@dataclass(frozen=True)
class Contents:
    """`run` is one of the runs in `results`. The others give the history, the races, and the
    machines that stand beside it. Races are ranked at the `gap`, if one is given.
    """

    results: pd.DataFrame
    run: pd.DataFrame
    gap: float | None = None
    example: dict[str, Array] | None = None  # the instance in the picture of a recovery

    def __post_init__(self) -> None:
        commit = self.run["commit"].iloc[0][:8]
        if Status.UNSCORED in set(self.run["status"]) and self.run["gap"].isna().all():
            raise InputError(
                f"the times of {commit} have lost their gaps, and a time counts only beside its "
                "accuracy; measure again, or choose another run with --commit"
            )
        if self.gap is not None and kinds.races(self.results).empty:
            raise InputError("--gap ranks races, and these results hold none")

    @cached_property
    def benchmarks(self) -> pd.DataFrame:
        """The solves of all runs that still count, without the races and the history."""
        return kinds.benchmarks(self.results)

    @cached_property
    def rows(self) -> pd.DataFrame:
        """What the run measured of the benchmarks, tidy."""
        return tidy(kinds.benchmarks(self.run))

    @property
    def cells(self) -> pd.DataFrame:
        return self.factors.summary

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.rows)

    def paper(self, stop: str, *varying: str) -> pd.DataFrame:
        """The timed rows of the paper's problem: at its own stop, "step", or at equal accuracy."""
        rows = timed(self.rows)
        rows = at_equal_accuracy(rows) if stop == "gap" else rows[rows["stop"] == stop]
        return on_the_paper(rows, *varying)

    @cached_property
    def leads(self) -> pd.DataFrame:
        """The best outside solver over ours."""
        return self.factors.of_the_best(outside=True)

    @cached_property
    def catalogue(self) -> pd.DataFrame:
        """Each case once: in the largest of its races with the most strategies."""
        rows = rankable(timed(self.rows))
        entered = rows.groupby("race")["cell"].transform("nunique")
        # A setting that only a few strategies met, for a study of their own, is no case to rank on.
        is_contested = entered > max(1, entered.max() / 2)
        ordered = rows.assign(entered=entered)[is_contested].sort_values(["entered", "size"])
        return rows[rows["race"].isin(ordered.groupby("problem")["race"].last())]

    @cached_property
    def ranked(self) -> pd.DataFrame:
        return rank(self.catalogue).sort_values("problem", kind="stable")

    @cached_property
    def overall(self) -> pd.DataFrame:
        """Over the catalogue, or else over the races; nothing if that is only one."""
        rows, ranked = self.catalogue, self.ranked
        if rows.empty:
            rows, ranked = self.races, self.races_ranked
        return overall(rows, ranked) if rows["race"].nunique() > 1 else pd.DataFrame()

    @cached_property
    def races(self) -> pd.DataFrame:
        rows = tidy(kinds.races(self.results))
        return timed(rows) if self.gap is None else to_gap(rows, self.gap)

    @cached_property
    def races_ranked(self) -> pd.DataFrame:
        return rank(self.races)

    @cached_property
    def machines(self) -> pd.DataFrame:
        """The run of each machine, if there are several."""
        rows = self.benchmarks
        return timed(tidy(rows if rows["machine"].nunique() > 1 else rows[:0]))

    @cached_property
    def history(self) -> pd.DataFrame:
        return history_table(self.results)

    @cached_property
    def changed(self) -> pd.DataFrame:
        """The commits and cases whose instances differ from those of the commit measured before."""
        known = kinds.without_anchors(self.results).dropna(subset="checksum")
        known = known[known["status"] == Status.OK]
        marks = known[["instance", "checksum"]].astype({"checksum": float})
        same = ["machine", "environment", "experiment", "strategy", "seed"]
        before = marks.groupby([known[name] for name in same]).shift().fillna({"instance": ""})
        is_same = list(map(same_instance, marks.itertuples(), before.itertuples()))
        return known.loc[~pd.Series(is_same, known.index, bool), ["commit", "problem"]]
