"""The report's conclusions. Each follows from the run by a rule, which the page prints."""

import pandas as pd

from ..cases import published
from ..results.ranking import quoted, tied
from .statistics import (
    FAST,
    IMPLEMENTATIONS,
    LEAN,
    LEAN_COUPLED,
    MAIN_SUITES,
    PRECONDITIONED,
    all_factors,
    compare,
    factors,
    gains,
    outside_leads,
    over_the_better_coupled,
    real_factors,
    solves,
    tries,
)

MIN_INSTANCES = 5
MARGIN = published.MARGIN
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
    "coupled-preconditioned over decoupled-apgd. A factor is quoted only if its 95 % interval "
    "lies within ±25 %."
)
REAL_RULE = (
    "Decoupling pays in a case if, at the largest size with both coupled methods, the 95 % "
    "interval of the better one over decoupled-apgd lies above 1, and costs if it lies below. "
    "All three take APGD steps with the same float64 products; decoupled-fast also has better "
    "steps, and float32 kernels."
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


def headline(run: pd.DataFrame, rivals: pd.DataFrame | None = None) -> list[str]:
    """A sentence for each of the four chief questions that the run answers; the last, `rivals`."""
    answers = [sentence(run) for sentence in (on_the_claim, on_the_mathematics, on_the_ratio)]
    return list(filter(None, [*answers, on_our_solver(run if rivals is None else rivals)]))


def on_the_claim(run: pd.DataFrame) -> str:
    opening, row = _judged(run)
    if row is None:
        return f"{opening}."
    found = (
        f"decoupling is {row.factor:.0f}× as fast" if row.settled else "the factor is not settled"
    )
    return (
        f"{opening}: at {row.name}², {found} (95 % interval "
        f"{row.low:.0f}–{row.high:.0f}), where the authors measured {row.published:.0f}×."
    )


def on_the_mathematics(run: pd.DataFrame) -> str:
    """By `SPLIT_RULE`."""
    if (row := _judged(run)[1]) is None:
        return ""
    plain, metric, rest = (
        table.loc[row.name] if row.name in table.index else None
        for pair in ((LEAN_COUPLED, LEAN), (LEAN_COUPLED, PRECONDITIONED), (PRECONDITIONED, LEAN))
        for table in [factors(run, "PaperStop", *pair)]
    )
    if plain is None:
        return ""
    code = f"{row.factor / plain.factor:.1f}×" if row.settled and plain.settled else "a part"
    if metric is None or rest is None:
        return (
            f"Of that, {code} is how our replica of the authors' code is written. What remains in "
            f"plain NumPy is {quoted(plain)}; this run cannot tell how much of it a "
            "preconditioner alone gives."
        )
    if not (row.settled and plain.settled and metric.settled and rest.settled):
        interval = f"{rest.low:.1f}–{rest.high:.1f}×"
        return f"Its split is not settled; decoupling itself gains {interval}."
    return (
        f"Decoupling itself gains {quoted(rest)}; the rest is how our replica of the authors' code "
        f"is written ({code}) and preconditioning ({quoted(metric)})."
    )


def on_the_ratio(run: pd.DataFrame) -> str:
    """At the largest size that has the most ratios."""
    table = all_factors(run).query("stop == 'step' and implementation == 'preconditioned'")
    counts = table.groupby("size")["ratio"].nunique()
    if counts.empty or counts.max() < 2:
        return ""
    own = table[table["size"] == counts[::-1].idxmax()].sort_values("ratio")
    first, last = own.iloc[0], own.iloc[-1]
    trend = "grows" if last.low > first.high else "shrinks" if last.high < first.low else ""
    return (
        f"The gain of decoupling itself {trend or 'shows no clear change'} with the sampling "
        f"ratio: at {first['size']}² it is {quoted(first)} at ratio {first.ratio:g}, and "
        f"{quoted(last)} at {last.ratio:g}."
    )


def on_every_set_up(run: pd.DataFrame) -> str:
    """The paper remarks that decoupling improved the time in every set-up that it tried."""
    if (table := gains(run)).empty:
        return ""
    wins, losses = (table["low"] > 1).sum(), (table["high"] < 1).sum()
    settled = table[table["settled"].astype(bool)].sort_values("factor")
    ends = [
        f"{row.factor:.1f}× (ratio {row.ratio:g}, α2 = {row.alpha2:g})"
        for row in settled.itertuples()
    ]
    span = f" The settled gains run from {ends[0]} to {ends[-1]}." if len(ends) > 1 else ""
    outcome = "holds" if wins == len(table) else "fails" if losses else "is not contradicted"
    return (
        f"The paper's remark that decoupling gained in every set-up {outcome} on our grid: it is "
        f"clearly faster than the better coupled method at {wins} of {len(table)} settings, and "
        f"slower at {losses or 'none'}.{span}"
    )


def on_real_sampling(run: pd.DataFrame) -> str:
    """By `REAL_RULE`."""
    largest = real_factors(run).query("strategy == @LEAN").groupby("case").tail(1)
    if largest.empty:
        return ""
    groups: dict[str, list[str]] = {"pays on": [], "costs time on": [], "is no clear gain on": []}
    for row in largest.itertuples():
        words = list(groups)[0 if row.low > 1 else 1 if row.high < 1 else 2]
        groups[words].append(f"“{row.case}” ({quoted(row)})")
    parts = [f"{words} {', '.join(cases)}" for words, cases in groups.items() if cases]
    found = "; it ".join(parts)
    return (
        "Where M has no closed form, we decouple by an approximate change of variables. Against "
        f"the better coupled method, that {found}."
    )


def on_a_blur(run: pd.DataFrame) -> str:
    cells = tries(run, "Operators", case="blur")
    for size, own in cells.groupby("size"):
        if found := over_the_better_coupled(own, LEAN):
            gain = quoted(pd.Series(found))
            return (
                f"Under a blur the paper's exact decoupling applies: at {size}² its gain is {gain}."
            )
    return ""


def on_our_solver(run: pd.DataFrame) -> str:
    """On the paper's problem, at the smallest and the largest size with a settled lead."""
    leads = outside_leads(run).query("case == 'fourier'")
    has_the_strongest = "scikit-learn" in set(run["strategy"])  # without it, the lead would flatter
    if leads.empty or not has_the_strongest:
        return ""
    settled = leads[leads["settled"].astype(bool)]
    ends = (settled if len(settled) else leads).iloc[[0, -1]].drop_duplicates("size")
    parts = [f"{quoted(row)} at {row.size}² ({row.strategy})" for row in ends.itertuples()]
    return (
        f"To within a millionth of the optimum, the lead of our solver, {FAST}, over the best "
        f"outside one is {' and '.join(parts)}."
    )


def on_the_ranking(ranked: pd.DataFrame) -> str:
    if ranked.empty:
        return ""
    ranked = ranked.assign(tie=tied(ranked))
    first, ties = (
        ranked.groupby("race").head(1),
        ranked[ranked["tie"] & (ranked["strategy"] == FAST)],
    )
    rest = first[~first["race"].isin(ties["race"])]
    lost = rest[(rest["strategy"] != FAST) | (rest["status"] != "ok")]
    others = [
        f"“{row.case}” ({row.strategy if row.status == 'ok' else 'no strategy solves it'})"
        for row in lost.itertuples()
    ]
    level = f", and ties on {len(ties)}" if len(ties) else ""
    behind = f" It is not on {', '.join(others)}." if others else ""
    return f"{FAST} is the fastest on {len(rest) - len(lost)} of {len(first)} cases{level}.{behind}"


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
