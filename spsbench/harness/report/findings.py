"""The report's conclusions. Each follows from the run by a rule, which the page prints."""

import math
from typing import Any, NamedTuple

import pandas as pd

from ...cases import published
from ...model.problem import DEFAULT_ALPHA2
from ..results.comparison import Verdict, compare, quartiles
from ..results.factors import FAST, PLAIN, PLAIN_COUPLED, PRECONDITIONED
from ..results.table import stacked
from .contents import Contents
from .formats import factor_text, number

MIN_INSTANCES = 5
CLAIM_RULE = (
    "It is taken at the largest size with at least 5 paired instances of the paper's two methods. "
    "The claim reproduces if our whole 95 % interval lies above two thirds of the authors' factor "
    "for that size; the margin is for their other machine and version of Pyxu. It holds in "
    "direction only if the interval lies between 1 and that mark, fails if it reaches down to 1, "
    "and is undecided otherwise."
)
SPLIT_RULE = (
    "Each step is a pair of strategies that solved the same instances back to back. The code: the "
    "published factor over that of the same iterates in plain NumPy. Preconditioning, which is a "
    "metric and a start together: coupled-apgd over coupled-preconditioned. Decoupling: "
    "coupled-preconditioned over decoupled-apgd. A factor is settled if its 95 % interval "
    "lies within ±25 %."
)
REAL_RULE = (
    "Decoupling pays in a case if, at the largest size with both coupled methods, the 95 % "
    "interval of the better one over decoupled-apgd lies above 1, and costs if it lies below. "
    "All three take APGD steps with the same float64 products, to a gap of 1e-6."
)
REMARKS_RULE = (
    "Each factor compares the same seeds, and has a 95 % interval. An error grows if the interval "
    "lies above 1, and shrinks if it lies below. The sparse part shows some robustness if its "
    "relative error grows less than the smooth part's, the two intervals being apart. Grain is "
    "the smooth part's error less its 5×5 running mean, relative to the source: it measures the "
    "texture's strength, and not how visible it is in a picture, of which the paper speaks."
)
_OUTCOMES = {  # of decoupling, by the verdict on the coupled method
    Verdict.SLOWER: "pays",
    Verdict.UNSOLVED: "pays",
    Verdict.FASTER: "costs time",
    Verdict.RIVAL_UNSOLVED: "costs time",
}


class Remark(NamedTuple):
    """One of the paper's, on quality."""

    words: str
    outcome: str
    evidence: str


def claim(report: Contents) -> pd.DataFrame:
    """By size: the paper's own comparison, beside the published factor."""
    table = _at_the_papers_stop(report)
    table = table[(table["implementation"] == "published") & (table["ratio"] == published.RATIO)]
    return table.assign(published=table["size"].map(published.FACTORS))


def by_ratio(report: Contents) -> pd.DataFrame:
    """Each pair at the paper's stop, at the largest size at which it met several ratios."""
    table = _at_the_papers_stop(report)
    table = table[table.duplicated(["pair", "size"], keep=False)]
    table = table[table["size"] == table.groupby("pair")["size"].transform("max")]
    return table.sort_values(["pair", "ratio"])


def is_unpaired(report: Contents) -> bool:
    """Whether some factors rest on cells that ran one after another, as under plain ASV."""
    return not _at_the_papers_stop(report)["paired"].all()


def judged(report: Contents) -> tuple[str, Any]:
    """The verdict in a few words, by `CLAIM_RULE`, and the row of `claim` that it rests on."""
    table = claim(report)
    lacks = ["is unpaired"] if is_unpaired(report) else []
    if table.empty:
        lacks.append("lacks the published baseline (coupled-paper against decoupled-pyxu)")
    enough = [
        r for r in table.itertuples() if r.paired and r.n >= MIN_INSTANCES and r.published > 0
    ]
    if not enough:
        why = " and ".join(lacks) or f"has under {MIN_INSTANCES} instances at the paper's sizes"
        return f"No verdict: this run {why}", None
    row = enough[-1]
    if row.low >= published.MARGIN * row.published:
        return "The claim reproduces", row
    if row.low <= 1:
        return "The claim fails here", row
    if row.high < published.MARGIN * row.published:
        return "The claim holds in direction, but not in size", row
    return "The claim is undecided", row


def on_the_claim(report: Contents) -> str:
    verdict, row = judged(report)
    if row is None:
        return f"{verdict}."
    doubt = "" if row.settled else ", not settled"
    interval = f"95 % interval {number(row.low)}–{number(row.high)}{doubt}"
    return (
        f"{verdict}: at {row.sides}, decoupling is {number(row.factor)}× as fast ({interval}), "
        f"where the authors measured {row.published:.0f}×."
    )


def on_the_mathematics(report: Contents) -> str:
    """By `SPLIT_RULE`, if the run has all three plain methods at the size of the verdict."""
    if (row := judged(report)[1]) is None:
        return ""
    cells = report.factors.cells[report.factors.cells["race"] == row.race]
    steps = (PLAIN_COUPLED, PLAIN), (PLAIN_COUPLED, PRECONDITIONED), (PRECONDITIONED, PLAIN)
    factors = stacked([report.factors.between([slow], quick, cells) for slow, quick in steps])
    if len(factors) < len(steps):
        return ""
    plain, metric, itself = factors.itertuples()
    code = f"{row.factor / plain.factor:.1f}×" if row.settled and plain.settled else "a part"
    return (
        f"Decoupling itself gains {quoted(itself)}; the rest is how our replica of the authors' "
        f"code is written ({code}) and preconditioning ({quoted(metric)})."
    )


def on_the_ratio(report: Contents) -> str:
    table = by_ratio(report).query("implementation == 'preconditioned'")
    if len(table) < 2:
        return ""
    first, *_, last = table.itertuples()
    trend = "grows" if last.low > first.high else "shrinks" if last.high < first.low else ""
    return (
        f"The gain of decoupling itself {trend or 'shows no clear change'} with the sampling "
        f"ratio: at {first.sides} it is {quoted(first)} at ratio {first.ratio:g}, and "
        f"{quoted(last)} at {last.ratio:g}."
    )


def on_every_set_up(report: Contents) -> str:
    """The paper remarks that decoupling improved the time in every set-up that it tried."""
    if (table := report.factors.gains).empty:
        return ""
    outcomes = table["verdict"].map(_OUTCOMES)
    wins, losses = outcomes.eq("pays").sum(), outcomes.eq("costs time").sum()
    gains = [
        f"{quoted(row)} at ratio {row.ratio:g} and α2 = {row.alpha2:g}"
        for row in table[table["factor"] < math.inf].sort_values("factor").itertuples()
    ]
    span = f" The gains run from {gains[0]} to {gains[-1]}." if len(gains) > 1 else ""
    outcome = "holds" if wins == len(table) else "fails" if losses else "is not contradicted"
    return (
        f"The paper's remark that decoupling gained in every set-up {outcome} on our grid: it is "
        f"clearly faster than the better coupled method at {wins} of {len(table)} settings, and "
        f"slower at {losses or 'none'}.{span}"
    )


def on_other_measurements(report: Contents) -> str:
    """By `REAL_RULE`, at the largest size of each case."""
    gains = report.factors.other_gains.drop_duplicates("problem", keep="last")
    words = gains["verdict"].map(_OUTCOMES).fillna("is no clear gain")
    parts = [
        f"{outcome} on {', '.join(f'“{row.problem}” ({quoted(row)})' for row in own.itertuples())}"
        for outcome, own in gains.groupby(words)
    ]
    outcomes = "; it ".join(reversed(parts))
    return outcomes and f"Against the better coupled method, decoupling {outcomes}."


def on_our_solver(report: Contents) -> str:
    """On the paper's problem, at the smallest and the largest size."""
    if (leads := report.leads[report.leads["problem"] == "fourier"]).empty:
        return ""
    ends = leads.iloc[[0, -1]].drop_duplicates("size")
    parts = [f"{quoted(row)} at {row.sides} ({row.strategy})" for row in ends.itertuples()]
    return (
        f"To within a millionth of the optimum, the lead of our solver, {FAST}, over the best "
        f"outside one that ran is {' and '.join(parts)}. The outside solvers run on our operators."
    )


def on_the_ranking(report: Contents) -> str:
    if FAST not in set((ranked := report.ranked)["strategy"]):
        return ""
    ours = ranked[ranked["strategy"] == FAST]
    led = ours.loc[ours["winner"] | ours["tie"], "race"]
    lost = ranked[~ranked["race"].isin(led)]
    others = [
        f"“{row.problem}” ({row.strategy if row.median < math.inf else 'no strategy solves it'})"
        for row in lost.drop_duplicates("race").itertuples()
    ]
    won = f"{FAST} is the fastest on {ours['winner'].sum()} of {ranked['race'].nunique()} cases"
    level = f", and ties on {ours['tie'].sum()}" if ours["tie"].any() else ""
    return f"{won}{level}." + (f" It is not on {', '.join(others)}." if others else "")


def on_changed_instances(report: Contents) -> str:
    cases = report.changed.groupby("commit", sort=False)["problem"].unique()
    return " ".join(
        f"Commit {commit:.8} solved other instances of {', '.join(names)} than the commit before, "
        "so their times do not compare."
        for commit, names in cases.items()
    )


def quoted(row: Any) -> str:
    """A row's `factor`, with its interval if it is not settled."""
    if row.settled:
        return f"{row.factor:.{1 if row.factor >= 1 else 2}f}×"
    interval = f", {number(row.low, 2)}–{number(row.high, 2)}" if row.low > 0 else ""
    return f"{number(row.factor, 2)}× [not settled{interval}]"


def remarks(report: Contents) -> list[Remark]:
    """By `REMARKS_RULE`."""
    rows = report.paper("gap", "ratio", "radius")
    # Each seed is set beside itself at another setting, although the instances differ.
    rows = rows[rows["strategy"] == FAST].assign(instance="", checksum=math.nan)
    return _on_fewer_samples(rows[rows["radius"] == 1]) + _on_grain(rows[rows["ratio"] == 0.3])


def _at_the_papers_stop(report: Contents) -> pd.DataFrame:
    return report.factors.decoupling.query(f"stop == 'step' and alpha2 == {DEFAULT_ALPHA2}")


def _on_fewer_samples(rows: pd.DataFrame) -> list[Remark]:
    size = rows.loc[rows["ratio"] == 0.1, "size"].max()
    many, few = (rows[(rows["size"] == size) & (rows["ratio"] == ratio)] for ratio in (0.3, 0.1))
    smooth, sparse = compare(few, many, "smooth_error"), compare(few, many, "sparse_error")
    if min(smooth.n, sparse.n) < MIN_INSTANCES:
        return []
    where = f"At {size}², from ratio 0.3 to 0.1, its relative error"
    return [
        Remark(
            "With fewer samples the smooth part is less accurate",
            _outcome(smooth.low > 1, smooth.high < 1),
            f"{where} {_change(many, few, 'smooth_error')}.",
        ),
        Remark(
            "With fewer samples the sparse part shows some robustness",
            _outcome(sparse.high < smooth.low, sparse.low > smooth.high),
            f"{where} {_change(many, few, 'sparse_error')}.",
        ),
    ]


def _on_grain(rows: pd.DataFrame) -> list[Remark]:
    widest = rows["radius"].max()
    sizes = rows.loc[rows["radius"] == widest, "size"]
    small, large = sizes.min(), sizes.max()
    first, last, wide = (
        rows[(rows["size"] == size) & (rows["radius"] == radius)]
        for size, radius in ((small, 1), (large, 1), (large, widest))
    )
    growth, gain = compare(last, first, "grain"), compare(wide, last, "grain")
    if min(growth.n, gain.n) < MIN_INSTANCES or small == large or widest == 1:
        return []
    return [
        Remark(
            "The grain becomes more visible with size",
            "supported" if growth.low > 1 else "not shown by its strength",
            f"From {small}² to {large}², the grain {_change(first, last, 'grain')}.",
        ),
        Remark(
            "A wider Laplacian may be beneficial on large images",
            _outcome(gain.high < 1, gain.low > 1),
            f"At {large}², from radius 1 to {widest:g}, the grain {_change(last, wide, 'grain')}. "
            f"The smooth error {_change(last, wide, 'smooth_error')}, and the Jaccard index "
            f"{_change(last, wide, 'jaccard')}.",
        ),
    ]


def _outcome(supported: bool, contradicted: bool) -> str:
    return "supported" if supported else "contradicted" if contradicted else "undecided"


def _change(before: pd.DataFrame, after: pd.DataFrame, column: str) -> str:
    old, new = (quartiles(rows, column)["median"].iloc[0] for rows in (before, after))
    found = compare(after, before, column)  # an error does not drift, so turns do not matter
    factor = factor_text(found.factor, found._replace(paired=True))
    return f"goes from {number(old, 2)} to {number(new, 2)}: {factor}"
