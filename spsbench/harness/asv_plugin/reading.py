"""What `asv show` makes of stored results."""

import itertools
import math
from typing import Any

from asv.util import human_value


def measured_cells(original: Any, results: Any, benchmark: dict[str, Any]) -> tuple[str, Any]:
    """A line for each, in place of the table of the whole grid."""
    if not benchmark["params"]:
        return original(results, benchmark)
    values = results.get_result_value(benchmark["name"], benchmark["params"])
    lines = [
        f"({', '.join(params)}): {human_value(value, benchmark['unit'])}"
        for params, value in zip(itertools.product(*benchmark["params"]), values, strict=True)
        if _was_tried(value)
    ]
    return f"{len(lines)} measured, by {', '.join(benchmark['param_names'])}", "\n".join(lines)


def _was_tried(value: float | None) -> bool:
    return value is None or not math.isnan(value)
