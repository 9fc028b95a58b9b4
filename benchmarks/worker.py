"""The script of a `Worker`: worker.py [TREE]. Requests and answers are lines of JSON."""

import json
import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType


def serve(trees: list[str]) -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a solver prints must not be taken for an answer
    sys.path[:0] = trees
    # Putting this folder's parent on the path would bring the checkout's spsbench along.
    suite = sys.modules["spsbench_benchmarks"] = ModuleType("spsbench_benchmarks")
    suite.__path__ = [str(Path(__file__).parent)]
    jobs = import_module("spsbench_benchmarks.jobs")
    for line in sys.stdin:
        job, arguments = json.loads(line)
        print(json.dumps(getattr(jobs, job)(**arguments)), file=answers)


if __name__ == "__main__":
    serve(sys.argv[1:])
