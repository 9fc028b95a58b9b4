"""The one table holds three kinds of measurement. These hand out each kind's rows that count."""

import pandas as pd


def benchmarks(results: pd.DataFrame) -> pd.DataFrame:
    """What ASV's classes measured on one commit alone."""
    return results[~results["superseded"] & ~results["raced"] & (results["side"] == "")]


def races(results: pd.DataFrame) -> pd.DataFrame:
    """What `race` measured."""
    return results[~results["superseded"] & results["raced"]]


def anchored(results: pd.DataFrame, side: str | None = None) -> pd.DataFrame:
    """The history's solves: of a commit, which is the `side` "head", and of its "anchor"."""
    is_wanted = results["side"] == side if side else results["side"] != ""
    return results[~results["superseded"] & is_wanted]


def without_anchors(results: pd.DataFrame) -> pd.DataFrame:
    """Of every kind, the solves by the code of the row's own commit."""
    return results[results["side"] != "anchor"]
