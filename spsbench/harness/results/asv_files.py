"""What ties ASV's result files to the records beside them."""

from ...output.paths import without_private_paths
from ..measuring.records import Row

FORMAT = 2  # of ASV's files
SUMMARY = "records-1"  # the version of benchmarks that only sum up a file of records
_COLUMN_OF = {
    "time_solve": "seconds",
    "time_pair": "seconds",
    "time_first_solution": "seconds",
    "peakmem_solve": "peak_bytes",
    "track_images": "peak_images",
}


def class_name(benchmark: str) -> str:
    """The class in a benchmark's dotted name."""
    return ["", *benchmark.split(".")][-2]


def column_of(method: str) -> str:
    """Of the records, for a benchmark's method."""
    return _COLUMN_OF.get(method, method.removeprefix("track_"))


def failed_run(details: Row, reason: str) -> Row:
    """The one row, of size zero, of a commit that could not be built."""
    cell = {"suite": "", "problem": "", "size": 0, "seed": 0, "job": "build", "batch": 0}
    return details | cell | {"status": "failed", "reason": without_private_paths(reason)}
