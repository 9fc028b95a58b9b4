"""Stored records as one table, and what follows from it. Nothing here measures or draws."""

from .reading import read_results, select_run

__all__ = ["read_results", "select_run"]
