"""The report's conclusions. Each follows from the run by a rule, which the page prints."""

import pandas as pd

from . import published
from .statistics import (
    FAST,
    IMPLEMENTATIONS,
    LEAN,
    MAIN_SUITES,
    REAL_CASES,
    compare,
    factors,
    real_factors,
    solves,
)

MIN_INSTANCES = 5
MARGIN = 2 / 3  # of the published factor, which comes from another machine and version of Pyxu
CLAIM_RULE = (
    "It is taken at the largest size with at least 5 paired instances of the paper's two methods. "
    "The claim reproduces if our whole 95 % interval lies above two thirds of the authors' factor "
    "for that size; the margin is for their other machine and version of Pyxu. It holds in "
    "direction only if the interval lies between 1 and that mark, fails if it reaches down to 1, "
    "and is undecided otherwise. The share of the mathematics is the factor in lean NumPy, where "
    "both methods run the 2 transforms an iteration that they need."
)
REAL_RULE = (
    "Decoupling pays in a case if, at its largest size, the 95 % interval of coupled-apgd over "
    "decoupled-apgd lies above 1. The two take the same kind of step, with the same float64 "
    "products; decoupled-fast also has better steps, and float32 kernels."
)
REMARKS_RULE = (
    "Each ratio is of medians, with its 95 % bootstrap interval. An error grows if the interval "
    "lies above 1, and shrinks if it lies below. The sparse part shows some robustness if its "
    "relative error grows less than the smooth part's, the two intervals being apart. Grain is "
    "the smooth part's error less its 5×5 running mean, relative to the source: it measures the "
    "texture's strength, and not how visible it is in a picture, of which the paper speaks."
)


def claim(run: pd.DataFrame) -> pd.DataFrame:
    """By size: the paper's own comparison, beside the published factor."""
    table = factors(run, "PaperStop", *IMPLEMENTATIONS["published"])
    return table.assign(published=published.FACTORS.reindex(table.index))


def is_unpaired(run: pd.DataFrame) -> bool:
    """Whether some of the main times were taken one cell after another."""
    return any(solves(run, suite)["turn"].isna().any() for suite in MAIN_SUITES)


def answer(run: pd.DataFrame) -> str:
    """The verdict in a few words."""
    return _judged(run)[0]


def verdict(run: pd.DataFrame) -> str:
    return " ".join(filter(None, [on_the_claim(run), on_the_mathematics(run)]))


def headline(run: pd.DataFrame) -> list[str]:
    """A sentence for each of the report's questions that the run answers."""
    answers = on_the_claim, on_the_mathematics, on_real_sampling, on_our_solver
    return list(filter(None, (sentence(run) for sentence in answers)))


def on_the_claim(run: pd.DataFrame) -> str:
    opening, row = _judged(run)
    if row is None:
        return f"{opening}."
    return (
        f"{opening}: at {row.name}², decoupling is {row.factor:.0f}× as fast (95 % interval "
        f"{row.low:.0f}–{row.high:.0f}), where the authors measured {row.published:.0f}×."
    )


def on_the_mathematics(run: pd.DataFrame) -> str:
    row, lean = _judged(run)[1], factors(run, "PaperStop", *IMPLEMENTATIONS["NumPy"])
    if row is None or row.name not in lean.index:
        return ""
    share = lean.loc[row.name, "factor"]
    return (
        f"Of that, {share:.1f}× is the mathematics, which remains when both methods are "
        f"written lean; the other {row.factor / share:.1f}× is how the authors' coupled method is "
        f"written, with {row.transforms_an_iteration:.0f} times the transforms an iteration."
    )


def on_real_sampling(run: pd.DataFrame) -> str:
    """By `REAL_RULE`."""
    table = real_factors(run)
    table = table[(table["strategy"] == LEAN) & (table["case"] != "masked, soft")]
    largest = table.groupby("case", sort=False).tail(1).dropna(subset="low")
    if largest.empty:
        return ""
    pays = largest["low"] > 1
    opening = "still pays" if pays.all() else "pays only in part" if pays.any() else "does not pay"
    gains = [f"{row.factor:.1f}× {REAL_CASES[row.case]}" for row in largest[pays].itertuples()]
    others = [f"{REAL_CASES[row.case]} ({row.factor:.1f}×)" for row in largest[~pays].itertuples()]
    parts = [f"gains {' and '.join(gains)}"] * bool(gains)
    parts += [f"shows no clear gain {' or '.join(others)}"] * bool(others)
    return (
        f"On real sampling, decoupling {opening}: with the same steps, it {', and '.join(parts)}."
    )


def on_our_solver(run: pd.DataFrame) -> str:
    ours = factors(run, "EqualAccuracy", "decoupled-pyxu", FAST)
    if ours.empty:
        return ""
    row, real = ours.iloc[-1], real_factors(run)
    real = real.loc[real["strategy"] == FAST, "factor"]
    own = solves(run, "EqualAccuracy", strategy=FAST, size=row.name, ratio=published.RATIO)
    sentence = (
        f"Our {FAST} certifies a gap of 1e-6 at {row.name}² in {1e3 * own['seconds'].median():#.3g}"
    ).rstrip(".") + f" ms, {row.factor:.0f}× as fast as the paper's decoupled method"
    if real.empty:
        return f"{sentence}."
    leads = f"{real.min():.0f}× to {real.max():.0f}×"
    return f"{sentence}, and on real sampling is {leads} as fast as the coupled one."


def _judged(run: pd.DataFrame) -> tuple[str, pd.Series | None]:
    table = claim(run)
    lacks = ["is unpaired"] * is_unpaired(run[run["suite"] == "PaperStop"])
    if table.empty:
        lacks.append("lacks the published baseline (coupled-paper against decoupled-pyxu)")
    table = table[table["paired"].astype(bool) & (table["n"] >= MIN_INSTANCES)].dropna(
        subset="published"
    )
    if table.empty:
        why = " and ".join(lacks) or f"has under {MIN_INSTANCES} instances at the paper's sizes"
        return f"No verdict: this run {why}", None
    row = table.iloc[-1]
    if row.low >= MARGIN * row.published:
        return "The claim reproduces", row
    if row.low <= 1:
        return "The claim fails here", row
    if row.high < MARGIN * row.published:
        return "The claim holds in direction, but not in size", row
    return "The claim is undecided", row


def remarks(run: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The paper's remarks on quality, each with an outcome and the evidence."""
    return _on_fewer_samples(run) + _on_grain(run)


def _on_fewer_samples(run: pd.DataFrame) -> list[tuple[str, str, str]]:
    size = solves(run, "EqualAccuracy", strategy=FAST, ratio=0.1)["size"].max()
    few, many = (
        solves(run, "EqualAccuracy", strategy=FAST, size=size, ratio=r) for r in (0.1, 0.3)
    )
    smooth, sparse = compare(few, many, "smooth_error"), compare(few, many, "sparse_error")
    if not smooth or smooth.n < MIN_INSTANCES:
        return []
    where = f"At {size}², from ratio 0.3 to 0.1, its relative error"
    found = [
        (
            "With fewer samples the smooth part is less accurate",
            _outcome(smooth.low > 1, smooth.high < 1),
            f"{where} {_change(many, few, 'smooth_error')}: {smooth}.",
        )
    ]
    remark = "With fewer samples the sparse part shows some robustness"
    if not sparse:
        return [*found, (remark, "not tested", "This run did not store its relative error.")]
    outcome = _outcome(sparse.high < smooth.low, sparse.low > smooth.high)
    return [*found, (remark, outcome, f"{where} {_change(many, few, 'sparse_error')}: {sparse}.")]


def _on_grain(run: pd.DataFrame) -> list[tuple[str, str, str]]:
    rows = solves(run, "Graininess")
    small, large, widest = rows["size"].min(), rows["size"].max(), rows["radius"].max()
    first, last, wide = (
        solves(run, "Graininess", size=size, radius=radius)
        for size, radius in ((small, 1), (large, 1), (large, widest))
    )
    growth, gain = compare(last, first, "grain"), compare(wide, last, "grain")
    if not (growth and gain) or small == large or widest == 1 or growth.n < MIN_INSTANCES:
        return []
    return [
        (
            "The grain becomes more visible with size",
            "supported" if growth.low > 1 else "not shown by its strength",
            f"From {small}² to {large}², the grain {_change(first, last, 'grain')}: {growth}.",
        ),
        (
            "A wider Laplacian may be beneficial on large images",
            _outcome(gain.high < 1, gain.low > 1),
            f"At {large}², from radius 1 to {widest}, the grain {_change(last, wide, 'grain')}: "
            f"{gain}. The smooth error {_change(last, wide, 'smooth_error')}, and the Jaccard "
            f"index {_change(last, wide, 'jaccard')}.",
        ),
    ]


def _outcome(supported: bool, contradicted: bool) -> str:
    return "supported" if supported else "contradicted" if contradicted else "undecided"


def _change(before: pd.DataFrame, after: pd.DataFrame, column: str) -> str:
    return f"goes from {before[column].median():#.2g} to {after[column].median():#.2g}"
