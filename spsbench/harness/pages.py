"""The site's first screen, list, regressions and cases, all from the history's own table.

ASV's list and regressions follow its own step detection, so these take their place.
"""

import html
import json
import re
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ..cases.catalogue import find
from ..commits.git import commit_address, subjects
from ..errors import InputError
from ..io.atomic import write_json, write_text
from ..io.spreadsheets import write_csv
from ..results import history
from ..results.reading import with_todays_names

_REPLACED = (
    "summarylist.js",
    "summarylist.css",
    "regressions.js",
    "regressions.css",
    "regressions.xml",
)
_CELL = ["suite", "problem", "size", "strategy", "machine"]


def finish_site(
    site: Path, repository: Path, results: pd.DataFrame, table: pd.DataFrame, notes: list[str]
) -> None:
    """`site` is as `asv publish` left it, and `table` is the history's."""
    index = json.loads((site / "index.json").read_bytes())
    steps, known = history.steps(table, repository), subjects(repository, "--all", "HEAD")
    index["tags"] = {
        html.escape(tag): place for tag, place in index["tags"].items()
    }  # drawn as HTML
    index["subjects"] = {
        commit: known.get(commit, "") for commit in index["revision_to_hash"].values()
    }
    index["show_commit_url"] = commit_address(repository)
    index["cases"] = sentences(results)
    index["case_of"] = {graph_of(row.line): row.case for row in table.itertuples()}
    write_json(site / "index.json", index)
    write_json(site / "regressions.json", {"regressions": _regressions(steps, table, index)})
    write_csv(site / "history.csv", history.as_stored(table), derived=True)

    parts = _template().make_module(
        {
            "index": index,
            "notes": notes,
            "table": table.sort_values("order", kind="stable"),
            "steps": list(steps.itertuples()),
            "cells": list(_newest_cells(results).itertuples()),
            "history": history,
            "graph_of": graph_of,
        }
    )
    page = (site / "index.html").read_text(encoding="utf-8")
    for name in _REPLACED:
        (site / name).unlink(missing_ok=True)
        page = re.sub(rf'<(script|link)[^>]*"{name}"[^>]*>(\s*</script>)?', "", page)
    for place, part in (
        (r'<div id="summarygrid-display"[^>]*>', "opening"),
        (r'<li id="nav-li-regressions">.*?</li>', "navigation"),
        ("<body>", "pages"),
        (r'src="graphdisplay.js">\s*</script>', "head"),
    ):
        page = _after(place, str(getattr(parts, part)()), page)
    write_text(site / "index.html", page)
    write_text(site / "pages.js", files(__package__).joinpath("pages.js").read_text("utf-8"))
    graphs = site / "graphdisplay.js"
    write_text(graphs, _mended(graphs.read_text(encoding="utf-8")))


def _mended(script: str) -> str:
    """ASV's script for graphs."""
    # A click on a point opens a window at the commit's address, whether there is one or not.
    click = r"if \(previous_hash !== commit_hash\) \{.*?\}"
    script = re.sub(click, "$.asv.show_commit(commit_hash);", script, count=1, flags=re.DOTALL)
    # A machine with no point in a graph gets keys in its legend, and breaks its bars.
    script = script.replace("$.each(item[1], ", "$.each(data.length ? item[1] : [], ")
    # Bars are spaced by the last series' range of x, which is no number if x holds names.
    return script.replace("$.plot(graph_div, graphs, ", "$.plot(graph_div, [...graphs, []], ")


def graph_of(line: str) -> str:
    """The name that a line of the history has as one of the site's benchmarks."""
    return "history." + "_".join(re.findall(r"[a-zA-Z0-9]+", line))


def sentences(results: pd.DataFrame) -> dict[str, str]:
    """What each case of the results is, by its name. The grid over α2 adds no case of its own."""
    named = with_todays_names(results.query("status != 'skipped' and suite != 'Smoothness'"))
    stored = named.groupby("problem")["about"].max()
    return {str(name): about or _about(str(name)) for name, about in stored.items()}


def _about(name: str) -> str:
    try:  # a stored name must not make us import a file
        return "" if ".py:" in name.lower() else find(name).about
    except InputError:
        return ""


def _after(place: str, text: str, page: str) -> str:
    found = re.search(place, page)
    assert found, f"ASV's page has changed: it has no {place}"
    return page[: found.end()] + text + page[found.end() :]


def _template() -> jinja2.Template:
    text = files(__package__).joinpath("pages.html.jinja").read_text(encoding="utf-8")
    options = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    return options.from_string(text)


def _newest_cells(results: pd.DataFrame) -> pd.DataFrame:
    """The medians of each timed cell, at the newest commit that measured it."""
    rows = results.query("status == 'ok' and not superseded and side == '' and gap >= 0")
    rows = with_todays_names(history.comparable(rows[rows["suite"] != "Convergence"]))
    rows = rows[rows["order"] == rows.groupby(_CELL)["order"].transform("max")]
    return rows.groupby([*_CELL, "commit"], as_index=False)[["seconds", "gap"]].median()


def _regressions(steps: pd.DataFrame, table: pd.DataFrame, index: dict[str, Any]) -> Iterable[Any]:
    """In ASV's format, for programs that read it."""
    revisions = {commit: int(number) for number, commit in index["revision_to_hash"].items()}
    entries: list[Any] = []
    for solve, own in steps[(steps["step"] > 1) & (steps["measure"] == "time")].groupby("solve"):
        values = table[table["line"] == solve].set_index("commit")["relative"]
        jumps = [
            [revisions[step.since], revisions[step.commit], values[step.since], values[step.commit]]
            for step in own[::-1].itertuples()
        ]
        entries.append([graph_of(str(solve)), "", {}, None, values.iloc[-1], values.min(), jumps])
    return entries
