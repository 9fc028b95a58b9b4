import functools
import http.server
import json
import os
import re
import shutil
import threading

import pytest
from playwright.sync_api import expect, sync_playwright

from spsbench.cli import main

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = ["background-networking", "component-update", "sync", "quic", "gpu"]


@pytest.fixture(scope="module")
def site(root, tmp_path_factory):
    if not (BROWSER and shutil.which("npm")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs Chromium and npm")
    out = tmp_path_factory.mktemp("site")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(root)
        assert main(["site", "--out", str(out)]) == 0
    return out


@pytest.fixture
def page(site):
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
    expect(page.locator("#group-history canvas").first).to_be_in_viewport()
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
