"""The manual's examples run, its links lead somewhere, and its tables are those of `results/`."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from spsbench.cli import build_parser, main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TESTED_ELSEWHERE = (
    "reproduce",
    "report",
    "race",
    "plot",
    "gate",
    "history",
    "site",
    "sweep",
)  # slow


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.filterwarnings("error:.* failed on ")
@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_the_examples_of_a_page_run_in_order(page, tmp_path, monkeypatch):
    (tmp_path / "results").symlink_to(ROOT / "results")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            words = shlex.split(line, comments=True)
            if words[0] == "make":
                subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
            elif Path(words[0]).name == "spsbench":
                build_parser().parse_args(words[1:])
                assert words[1] in TESTED_ELSEWHERE or main(words[1:]) == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.slow
def test_the_measured_figures_are_those_of_the_stored_results():
    subprocess.run([sys.executable, ROOT / "scripts" / "fill_docs.py", "--check"], check=True)


def test_the_page_for_a_solvers_author_starts_with_ten_lines():
    _, code = blocks(ROOT / "docs" / "your-solver.md")[0]
    assert len(code.splitlines()) <= 10 and "sb.race(" in code and "savefig" in code
