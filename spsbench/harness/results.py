"""Stored results as one DataFrame: the path that the manual names."""

from ..results.reading import read_results, select_run

__all__ = ["read_results", "select_run"]
