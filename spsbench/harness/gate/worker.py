"""Solves on request with the spsbench of one commit. It runs as a script: worker.py TREE.

Requests and answers are lines of JSON. It uses the public API alone, as old commits have it.
"""

import json
import os
import sys
import time
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np


def serve(tree: Path) -> None:
    answers = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # what a solver prints must not be taken for an answer
    sys.path.insert(0, str(tree))
    import spsbench as sb

    @cache
    def instance(path: str) -> tuple[Any, Any]:
        with np.load(path) as stored:
            return sb.FourierSampling(tuple(stored["shape"]), stored["frequencies"]), stored["y"]

    for line in sys.stdin:
        request = json.loads(line)
        if not request:
            print(json.dumps({"strategies": sb.strategies()}), file=answers)
            continue
        operator, y = instance(request["instance"])
        y = y.copy()
        start = time.perf_counter()
        result = sb.solve(sb.Problem(operator, y, **request["weights"]), **request["options"])
        answer = {
            "seconds": time.perf_counter() - start,
            "iterations": int(result.iterations),
            "transforms": int(getattr(result, "transforms", 0)),
            "converged": bool(result.converged),
        }
        if request["solution"]:
            np.save(request["solution"], np.stack([result.sparse, result.smooth]))
            _require_own_modules(tree)
        del result
        print(json.dumps(answer), file=answers)


def _require_own_modules(tree: Path) -> None:
    """An editable install would supply any file that the commit forgot."""
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__file__", None)
        if name.partition(".")[0] == "spsbench" and file and tree not in Path(file).parents:
            raise ImportError(f"the commit lacks the module {name}")


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
