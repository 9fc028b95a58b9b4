"""From the ratios of paired times to one figure and its interval, for the report and the gate."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .cells import ROUND, Record


class Ratio(NamedTuple):
    """An estimate and its confidence interval, from `rounds` independent ratios."""

    estimate: float
    low: float
    high: float
    rounds: int


def paired_ratio(ratios: Iterable[float], confidence: float = 0.95, trim: float = 0.2) -> Ratio:
    """The geometric mean less the share `trim` at each end, with the Tukey–McLaughlin interval.

    Trimming drops the pairs in which the machine's speed changed between the two solves. Without
    it, the interval is Student's. One ratio has no interval.
    """
    from scipy.special import stdtrit

    logs = np.sort(np.log(np.fromiter(ratios, float)))
    cut = int(trim * len(logs))
    kept = logs[cut : len(logs) - cut]
    mean, margin = kept.mean(), math.nan
    if len(kept) > 1:
        spread = logs.clip(kept[0], kept[-1]).var() * len(logs) / (len(kept) * (len(kept) - 1))
        margin = stdtrit(len(kept) - 1, (1 + confidence) / 2) * math.sqrt(spread)
    estimate, low, high = np.exp([mean, mean - margin, mean + margin]).tolist()
    return Ratio(estimate, low, high, len(logs))


def round_ratios(above: Iterable[Record], below: Iterable[Record]) -> list[float]:
    """For two commits: the median ratio of each round, less the time spent waiting for the core.

    A round has its own processes, so rounds are independent where solves are not.
    """
    others = {record["turn"]: record for record in below if record["status"] == "ok"}
    rounds = defaultdict(list)
    for one in above:
        if one["status"] == "ok" and (other := others.get(one["turn"])):
            ratio = (one["seconds"] - one["queued"]) / (other["seconds"] - other["queued"])
            rounds[one["seed"] // ROUND].append(ratio)
    return [float(np.median(ratios)) for ratios in rounds.values()]
