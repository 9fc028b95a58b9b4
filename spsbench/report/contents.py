"""What a report is made from. Each table is computed once, for all that show it."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from ..errors import InputError
from ..measuring.records import RUN, Status
from ..results.factors import OTHER_MEASUREMENTS, PLAIN, Factors, at_equal_accuracy
from ..results.history import history_table
from ..results.ranking import overall, rank
from ..results.summary import summarise
from ..results.tidy import tidy, timed
from ..results.traces import to_gap
from ..solvers.registry import is_outside


@dataclass(frozen=True)
class Contents:
    """`run` is one of the runs in `results`. The others give the history, the races, and the
    machines that stand beside it. Races are ranked at the `gap`, if one is given.
    """

    results: pd.DataFrame
    run: pd.DataFrame
    gap: float | None = None

    def __post_init__(self) -> None:
        statuses, commit = set(self.run["status"]), self.run["commit"].iloc[0][:8]
        if statuses == {Status.OUTDATED}:
            raise InputError(f"all results of {commit} are outdated; measure again")
        if Status.UNSCORED in statuses and self.run["gap"].isna().all():
            raise InputError(
                f"the times of {commit} have lost their gaps, and a time counts only beside its "
                "accuracy; measure again, or choose another run with --commit"
            )
        if self.gap is not None and not self.results["raced"].any():
            raise InputError("--gap ranks races, and these results hold none")

    @cached_property
    def rows(self) -> pd.DataFrame:
        """What the run measured of the benchmarks, tidy."""
        return tidy(self.run[~self.run["raced"]])

    @cached_property
    def cells(self) -> pd.DataFrame:
        return summarise(self.rows)

    @cached_property
    def factors(self) -> Factors:
        return Factors(self.rows)

    @cached_property
    def decoupling(self) -> pd.DataFrame:
        return self.factors.of_decoupling()

    @cached_property
    def gains(self) -> pd.DataFrame:
        return self.factors.of_gains()

    @cached_property
    def other_gains(self) -> pd.DataFrame:
        cells = self.factors.cells[self.factors.cells["problem"].isin(OTHER_MEASUREMENTS)]
        return self.factors.over_the_better_coupled(PLAIN, cells)

    @cached_property
    def rivals(self) -> pd.DataFrame:
        """The rows that our lead is quoted from: a better rival counts before the next whole run.

        They are those of the machine's newest later commit that raced outside solvers, unless a
        later one has also measured the paper's stop.
        """
        first, results = self.run.iloc[0], self.results
        later = results[(results["order"] > first["order"]) & ~results["superseded"]]
        later = later[(later["machine"] == first["machine"]) & ~later["trial"] & ~later["raced"]]
        later = later[(later["environment"] == first["environment"]) & (later["side"] == "")]
        outside = later[later["strategy"].map(is_outside).eq(True) & (later["status"] == Status.OK)]
        if outside.empty or "step" in set(later["stop"]):
            return self.rows
        return tidy(later[later["order"] == outside["order"].max()])

    @cached_property
    def leads(self) -> pd.DataFrame:
        """The best outside solver over ours."""
        factors = self.factors if self.rivals is self.rows else Factors(self.rivals)
        return factors.of_the_best(outside=True)

    @cached_property
    def catalogue(self) -> pd.DataFrame:
        """Each case once: in its race with the most strategies, at the largest size that has them.

        `mixed` is left out, as its seeds are different problems.
        """
        rows = at_equal_accuracy(timed(self.rows))
        rows = rows[rows["case"] != "mixed"]
        races = rows.groupby("race").agg(
            problem=("problem", "first"), size=("size", "first"), entered=("cell", "nunique")
        )
        races = races[races["entered"] > 1].sort_values(["problem", "entered", "size"])
        # A setting that only a few strategies met, for a study of their own, is no case to rank on.
        races = races[races["entered"] > races["entered"].max() / 2]
        chosen = races.drop_duplicates("problem", keep="last").index
        return rows[rows["race"].isin(chosen)]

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
        rows = tidy(self.results[self.results["raced"]])
        return timed(rows) if self.gap is None else to_gap(rows, self.gap)

    @cached_property
    def races_ranked(self) -> pd.DataFrame:
        return rank(self.races)

    @cached_property
    def machines(self) -> pd.DataFrame:
        """The run of each machine, if there are several."""
        rows = self.results[~self.results["raced"] & (self.results["side"] == "")]
        rows = tidy(rows if rows["machine"].nunique() > 1 else rows[:0])
        return timed(rows)

    @cached_property
    def history(self) -> pd.DataFrame:
        return history_table(self.results)

    @cached_property
    def changed(self) -> pd.DataFrame:
        """The commits and cells whose instances differ from those of the commit measured before."""
        known = self.results.dropna(subset="checksum")
        known = known[(known["status"] == Status.OK) & (known["side"] != "anchor")]
        same = [RUN[0], RUN[2], "experiment", "strategy", "seed"]
        before = known.groupby(same)["checksum"].shift()
        changed = known[(before != known["checksum"]).fillna(False)]
        return changed[["machine", "commit", "problem", "size", "strategy"]].drop_duplicates()
