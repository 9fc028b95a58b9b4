"""Why one commit costs more than another: paired profiles of its functions and its arrays."""

import re
from collections import Counter
from dataclasses import replace
from operator import itemgetter
from statistics import median
from typing import Any

from ..measuring.cells import Cell, Effort
from .racing import LEEWAY, Pair

# For each job, its effort, and what gate.json calls a place's name and its growth.
JOBS = {
    "functions": (Effort(7, budget=3, fewest=3), "function", "seconds"),
    "arrays": (Effort(1), "name", "bytes"),
}
NAMED = 3  # places at most
LEAST_SHARE = 0.1  # of the largest growth
Places = list[dict[str, Any]]


def grown(pair: Pair, cell: Cell, limit: float, job: str) -> Places:
    """The "functions" or the "arrays" that grew most: the median over pairs of profiles.

    Lines move from commit to commit, so a place is known by its file and its name. It gets the
    line of its largest part. A profile is slower than a solve, so base too gets some leeway.
    """
    effort, what, unit = JOBS[job]
    cell, lines, growths = replace(cell, job=job), {}, []
    for base, head in pair.race({cell: replace(effort, time_limit=LEEWAY * limit)})[cell]:
        if job in base.values and job in head.values:
            growth: Counter[tuple[str, str]] = Counter()
            for file, _, name, amount in base.values[job]:
                growth[file, name] -= amount
            for file, line, name, amount in sorted(head.values[job], key=itemgetter(3)):
                growth[file, name] += amount
                lines[file, name] = line
            growths.append(growth)
    typical = Counter({place: median(growth[place] for growth in growths) for place in lines})
    return [
        {"file": file, "line": lines[file, name], what: name, unit: amount}
        for (file, name), amount in typical.most_common(NAMED)
        if amount > LEAST_SHARE * max(typical.values())
    ]


def in_words(place: dict[str, Any]) -> str:
    """As a span of code in Markdown, which a name cannot end."""
    where = f"{place['file']}:{place['line']}" if place["line"] else place["file"]
    if "seconds" in place:
        words = f"{place['function']} ({where}): +{1e3 * place['seconds']:.3g} ms"
    else:
        words = f"{place['name'] or 'an array'} ({where}): +{place['bytes'] / 2**20:.0f} MiB"
    return "`" + re.sub(r"[`\s]+", " ", words) + "`"
