"""The report's conclusions. Each follows from the run by a rule, which the page prints."""

import pandas as pd

from . import published
from .statistics import FAST, compare, factors, solves

CLAIM_RULE = (
    "At the largest size measured, the claim holds if our 95 % interval reaches the authors' "
    "factor for that size. It holds in direction only if the interval lies between 1 and their "
    "factor, and fails if the interval reaches down to 1. It takes at least 5 instances."
)
REMARKS_RULE = (
    "Each ratio is of medians, with its 95 % bootstrap interval. An error grows if the interval "
    "lies above 1. The sparse part holds if the Jaccard index keeps at least 0.9 of its value, "
    "and does not if the interval lies below 0.9. Grain is the smooth part's error less its 5×5 "
    "running mean, relative to the source; a cure must at least halve it."
)
MIN_INSTANCES = 5


def claim(run: pd.DataFrame) -> pd.DataFrame:
    """By size: the paper's own comparison, beside the published factor."""
    table = factors(run, "PaperStop", "coupled-pyxu", "decoupled-pyxu")
    return table.assign(published=published.FACTORS.reindex(table.index))


def verdict(run: pd.DataFrame) -> str:
    table = claim(run).dropna(subset="published")
    if table.empty:
        return "No verdict: this run did not measure both Pyxu strategies at the paper's stop."
    last = table.iloc[-1]
    if last.n < MIN_INSTANCES:
        opening = "No verdict from so few instances"
    elif last.low <= 1:
        opening = "The claim fails here"
    elif last.high < last.published:
        opening = "The claim holds in direction, but not in size"
    else:
        opening = "The claim holds"
    return (
        f"{opening}: at {last.name}², decoupling is {last.factor:.1f}× as fast (95 % interval "
        f"{last.low:.1f}–{last.high:.1f}, {last.n:.0f} instances), where the authors measured "
        f"{last.published:.1f}×."
    )


def remarks(run: pd.DataFrame) -> list[tuple[str, str, str]]:
    """The paper's remarks on quality, each with an outcome and the evidence."""
    return _on_fewer_samples(run) + _on_grain(run)


def _on_fewer_samples(run: pd.DataFrame) -> list[tuple[str, str, str]]:
    size = solves(run, "EqualAccuracy", strategy=FAST, ratio=0.1)["size"].max()
    few, many = (
        solves(run, "EqualAccuracy", strategy=FAST, size=size, ratio=r) for r in (0.1, 0.3)
    )
    error, jaccard = compare(few, many, "smooth_error"), compare(few, many, "jaccard")
    if not (error and jaccard) or error.n < MIN_INSTANCES:
        return []
    where = f"At {size}², from ratio 0.3 to 0.1"
    return [
        (
            "With fewer samples the smooth part suffers",
            _outcome(error.low > 1, error.high < 1),
            f"{where}, its error {_change(many, few, 'smooth_error')}: {error}.",
        ),
        (
            "With fewer samples the sparse part holds",
            _outcome(jaccard.low >= 0.9, jaccard.high < 0.9),
            f"{where}, the Jaccard index {_change(many, few, 'jaccard')}: {jaccard}.",
        ),
    ]


def _on_grain(run: pd.DataFrame) -> list[tuple[str, str, str]]:
    rows = solves(run, "Graininess")
    small, large, widest = rows["size"].min(), rows["size"].max(), rows["radius"].max()
    first, last, wide = (
        solves(run, "Graininess", size=size, radius=radius)
        for size, radius in ((small, 1), (large, 1), (large, widest))
    )
    growth, cure = compare(last, first, "grain"), compare(wide, last, "grain")
    if not (growth and cure) or small == large or widest == 1 or growth.n < MIN_INSTANCES:
        return []
    return [
        (
            "The smooth part grows grainy with size",
            _outcome(growth.low > 1, growth.high < 1),
            f"From {small}² to {large}², the grain {_change(first, last, 'grain')}: {growth}.",
        ),
        (
            "A wider Laplacian cures the grain",
            _outcome(cure.high <= 0.5, cure.low > 0.5),
            f"At {large}², from radius 1 to {widest}, the grain {_change(last, wide, 'grain')}: "
            f"{cure}. The smooth error {_change(last, wide, 'smooth_error')}, and the Jaccard "
            f"index {_change(last, wide, 'jaccard')}.",
        ),
    ]


def _outcome(supported: bool, contradicted: bool) -> str:
    return "supported" if supported else "contradicted" if contradicted else "undecided"


def _change(before: pd.DataFrame, after: pd.DataFrame, column: str) -> str:
    return f"goes from {before[column].median():#.2g} to {after[column].median():#.2g}"
