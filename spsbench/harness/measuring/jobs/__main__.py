"""The script of a worker. Its one argument is a `Side`, as JSON."""

import json
import os
import sys
from importlib import import_module
from types import ModuleType

if __name__ == "__main__":
    side = json.loads(sys.argv[1])
    sys.path[:] = dict.fromkeys([*side["first"], *sys.path, *side["last"]])
    # Under a name of its own, as `spsbench` is the commit under test.
    jobs = sys.modules["_jobs"] = ModuleType("_jobs")
    jobs.__path__ = [os.path.dirname(__file__)]
    # The name is left to a notebook's functions, and `multiprocessing` must not run this again.
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    import_module("_jobs.serving").serve(side)
