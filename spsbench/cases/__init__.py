"""The catalogue of cases, the paper's simulation, and scores of quality.

A file here that defines `CASES`, or just `make(size, seed)`, is part of the catalogue.
"""
