"""Two sites in a browser: ours, and that of a plug-in with a regression and two machines."""

import functools
import http.server
import json
import os
import re
import shutil
import threading
import urllib.request
from contextlib import contextmanager

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from plugins import Plugin
from stored import record

from spsbench.cli import main
from spsbench.commits.git import git

pytestmark = pytest.mark.slow
SCRIPT = "<script>window.ran=1</script>"
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = ["background-networking", "component-update", "sync", "quic", "gpu"]


def published(folder, out):
    if not (BROWSER and shutil.which("npm")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs Chromium and npm")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["site", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="module")
def site(root, tmp_path_factory):
    return published(root, tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def their_site(tmp_path_factory):
    plugin = Plugin(tmp_path_factory.mktemp("theirs") / "mine")
    git(plugin.folder, "remote", "add", "origin", "https://me:secret@example.org/me/mine.git")
    for day in range(6):
        commit, machine = plugin.commit(subject=f"Change {day} {SCRIPT}"), ["one", "two"][day % 2]
        for case, ratio in ("blur", 1.5 if day >= 4 else 1), ("masked", 0.7 if day else 1):
            record(plugin.folder / "results", day, ratio, machine=machine, case=case, commit=commit)
        if day == 2:
            git(plugin.folder, "tag", SCRIPT)
    return published(plugin.folder, plugin.folder / "site")


@pytest.fixture
def page(site):
    with opened(site) as page:
        yield page


@pytest.fixture
def their_page(their_site):
    with opened(their_site) as page:
        yield page


@contextmanager
def opened(site):
    """The site's first page. Any console error, or request to another host, fails the test."""
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=site)
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        sync_playwright() as tool,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address, errors = f"http://127.0.0.1:{server.server_port}/", []
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        page = tool.chromium.launch(executable_path=BROWSER, args=flags).new_page()
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        page.on(
            "console",
            lambda note: note.type == "error" and errors.append(note.text + str(note.location)),
        )
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(address)
        yield page
        server.shutdown()
    assert not errors


def test_the_first_screen_answers_and_every_tile_has_a_line(site, page):
    expect(page.locator("#headline")).to_contain_text("than the anchor")
    expect(page.locator("#summarygrid-display .step").first).to_be_in_viewport()
    expect(page.locator("#group-history canvas").first).to_be_visible()
    for name in json.loads((site / "index.json").read_text())["benchmarks"]:
        assert len(json.loads((site / f"graphs/summary/{name}.json").read_text())) > 1, name
    regressions = json.loads((site / "regressions.json").read_text())["regressions"]
    assert all(name.startswith("history.") for name, *_ in regressions)


def test_a_commit_that_the_history_lacks_breaks_no_line(site):
    graphs = [file for file in site.glob("graphs/**/history.*") if "summary" not in file.parts]
    assert graphs
    assert all(y is not None for file in graphs for _, y in json.loads(file.read_text()))


def test_a_graph_draws_three_commits_with_its_selectors(site, page):
    page.get_by_text("to a gap of 1e-6: time", exact=False).last.click()
    expect(page.locator("#main-graph canvas").first).to_be_visible()
    panel = page.locator("#graphdisplay-navigation")
    for selector in "size", "ratio", "strategy":
        expect(panel.locator(".panel-heading", has_text=selector).last).to_be_visible()
    most_points = """() => Math.max(0, ...($('#main-graph').data('plot')?.getData() ?? [])
        .map(line => line.data.filter(point => point[1] > 0).length))"""
    page.wait_for_function(f"({most_points})() >= 3")
    panel.locator("a", has_text=re.compile("^strategy$")).click()
    page.wait_for_function("$('#main-graph').data('plot').getOptions().series.bars.show")
    page.wait_for_function(f"({most_points})() >= 6")
    page.wait_for_function("$('#main-graph').data('plot').getAxes().xaxis.max >= 5")


@pytest.mark.parametrize("which", ["site", "their_site"])
def test_the_list_has_the_values_of_the_history(request, which):
    site = request.getfixturevalue(which)
    newest = pd.read_csv(site / "report/history.csv").groupby("line")["relative"].last()
    with opened(site) as page:
        page.get_by_text("Benchmark list").click()
        expect(page.locator("#lines")).to_be_visible()
        rows = [row.split("\t") for row in page.locator("#lines tbody tr").all_inner_texts()]
        assert {row[0]: float(row[3]) for row in rows} == pytest.approx(dict(newest), abs=0.0051)
        page.locator("#lines a[href^='#/cases']").first.click()
        expect(page.locator("tr.warning td")).to_contain_text(re.compile(r"\w+ \w+.*\."))


def test_a_regression_is_named_and_leads_to_its_commit(their_site, their_page):
    page = their_page
    expect(page.locator("#group-history h1")).to_be_attached()  # ASV adds headings as it loads
    expect(page.get_by_role("heading").first).to_have_text("Did mine get faster?")
    expect(page.locator("#summarygrid-display .step")).to_have_count(2)
    page.click("#nav-li-regressions a")
    (step,) = page.locator("#page-regressions .step").all()
    expect(step).to_contain_text("blur 64², decoupled-fast: 1.50× slower")
    page.locator("#page-regressions .changes .commit").click()
    expect(page.locator("#commit .lead")).to_have_text(f"Change 4 {SCRIPT}")
    assert page.get_attribute("#commit a", "href").startswith("https://example.org/me/mine/commit/")
    assert "secret" not in (their_site / "index.json").read_text()
    assert len(json.loads((their_site / "regressions.json").read_text())["regressions"]) == 1
    page.goto(page.url.partition("#")[0] + "report/index.html")
    expect(page.locator("h1")).to_have_text("Did mine get faster?")
    assert "17×" not in page.content() and "ot measured" not in page.content()


def test_a_point_shows_its_commit_and_a_tag_stays_text(their_page):
    page = their_page
    page.locator("#summarygrid-display .step a").first.click()
    expect(page.locator("#main-graph")).to_contain_text(SCRIPT)
    place = """() => { const plot = $('#main-graph').data('plot');
        const [x, y] = plot.getData()[0].data[3];
        const at = plot.pointOffset({x, y}); return {x: at.left, y: at.top} }"""
    page.click("#main-graph", position=page.evaluate(place))
    expect(page.locator("#commit .lead")).to_have_text(f"Change 3 {SCRIPT}")
    assert page.evaluate("window.ran") is None


def test_the_report_fits_a_phone_and_its_files_can_be_downloaded(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.click("#report")
    expect(page.locator(".verdict")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert page.locator("img").first.bounding_box()["width"] < 390
    files = set(page.locator("a[download]").evaluate_all("links => links.map(link => link.href)"))
    assert sum(name.endswith(".pdf") for name in files) == page.locator("img").count()
    for name in files:
        assert len(urllib.request.urlopen(name).read()) > 200


def test_the_site_and_the_report_link_to_each_other(page):
    page.click("#report")
    expect(page.locator(".verdict")).to_contain_text(re.compile("The claim|No verdict"))
    page.click("#site")
    expect(page.locator("#project-name")).to_have_text("spsbench")


def test_a_folder_of_other_files_is_not_replaced(refused, root, tmp_path, monkeypatch):
    monkeypatch.chdir(root)
    (tmp_path / "thesis.tex").touch()
    assert "other files" in refused("site", "--out", tmp_path)
    assert (tmp_path / "thesis.tex").exists()
