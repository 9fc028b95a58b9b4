"""One strategy a file: `decoupled_fast.py` is the strategy "decoupled-fast".

A file defines `solve(problem, run)`, or a `black_box` of that name. `LIBRARY` names the outside
library that does the solving, if one does, and `REQUIRES` the optional packages that it needs.
Heavy libraries are imported inside `solve`, so that listing the strategies stays quick.
"""
