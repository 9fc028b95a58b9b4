"""One strategy a file: `decoupled_fast.py` is the strategy "decoupled-fast".

A file defines `solve(problem, run)`, and `REQUIRES` if it needs optional packages. It imports
heavy libraries inside `solve`, so that listing the strategies stays quick.
"""
