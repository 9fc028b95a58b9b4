"""Sites in a browser: a plug-in's history, a grid of cells, and our own."""

import functools
import http.server
import itertools
import json
import math
import os
import re
import shutil
import threading
import urllib.request

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright
from plugins import Plugin
from stored import record

from spsbench.cases.fourier import FOURIER
from spsbench.cli import main
from spsbench.errors import InputError
from spsbench.harness.commits.git import git
from spsbench.harness.results.migration.asv_results import columns_of
from spsbench.harness.site.pages import edit

slow = pytest.mark.slow
SCRIPT = "<script>window.ran=1</script>"
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = ["background-networking", "component-update", "sync", "quic", "gpu"]
PATIENCE = 60_000  # milliseconds, for a loaded machine
PHONE = {"width": 360, "height": 740}
TIMES = "solves.EqualAccuracy.time_solve"
# Each case's time over the anchor's, at the five commits after it.
RATIOS = {
    "blur": [1, 1, 1, 1.5, 1.5],
    "masked": [0.75] * 5,
    "dense": [1, 1, 1, 1, math.inf],
    "ridge": [1.02] * 5,
    "super-resolution": [0.5] * 5,
}


def published(folder, out):
    if not (BROWSER and shutil.which("npm")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs Chromium and npm")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(["site", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="module")
def our_site(root, tmp_path_factory):
    return published(root, tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def history_site(tmp_path_factory):
    """On two machines. The anchor was never measured, and a merge brought in the last commit."""
    plugin = Plugin(tmp_path_factory.mktemp("history") / "mine")
    folder, anchor = plugin.folder, plugin.commit(subject="Start")
    git(folder, "remote", "add", "origin", "https://me:secret@example.org/me/mine.git")
    for day in range(1, 6):
        if day == 5:
            git(folder, "checkout", "--quiet", "-b", "side")
        commit, machine = plugin.commit(subject=f"Change {day} {SCRIPT}"), ["one", "two"][day % 2]
        for case, ratios in RATIOS.items():
            shape = [64] if case == "super-resolution" else [64, 64]
            more = {"shape": shape, "memory": 1.3 if (case, day) == ("ridge", 5) else 1}
            record(folder / "results", day, ratios[day - 1], anchor, machine, case, commit, **more)
        if day == 2:
            git(folder, "tag", SCRIPT)
    git(folder, "checkout", "--quiet", "-")
    git(folder, "merge", "--quiet", "--no-ff", "--message=Merge", "side")
    return published(folder, folder / "site")


@pytest.fixture(scope="module")
def grid_site(tmp_path_factory):
    """The paper's problem. The last commit measured one other cell, and the first is squashed."""
    plugin = Plugin(tmp_path_factory.mktemp("grid") / "mine")
    commits = ["abcdef12" * 5, *(plugin.commit(subject=f"Change {day}") for day in range(3))]
    whole = list(itertools.product([64, 1024], [0.3, 0.9, 0.2], ["decoupled-fast", "coupled-apgd"]))
    lines = []
    for day, commit in enumerate(commits):
        cells = whole if day < 3 else [(128, 0.5, "decoupled-apgd")]
        for (size, ratio, strategy), seed in itertools.product(cells, range(3)):
            row = columns_of("EqualAccuracy", {"size": size, "ratio": ratio, "strategy": strategy})
            row |= {"format": 1, "machine": "one", "commit": commit, "date": 1 + day}
            row |= {"environment": "existing-py3.11", "problem": FOURIER.at(ratio=ratio).name}
            row |= {"status": "ok" if seed else "unsolved", "seed": seed, "turn": seed, "gap": 1e-7}
            seconds = (1 + seed) * (0.01 if size == 64 else 40)
            lines.append(json.dumps(row | {"seconds": seconds + 0.5, "queued": 0.5}) + "\n")
    file = plugin.folder / "results" / "one" / "all-existing-py3.11.jsonl"
    file.parent.mkdir(parents=True)
    file.write_text("".join(lines))
    return published(plugin.folder, plugin.folder / "site")


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def browser():
    if not BROWSER:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs Chromium")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as tool:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield tool.chromium.launch(executable_path=BROWSER, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a site, once. Any console error, or request to another host, fails the test."""
    errors, page = [], browser.new_page()
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda note: note.type == "error" and errors.append(note.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), QuietHandler)
    address = f"http://127.0.0.1:{server.server_port}/"
    page.route(lambda url: not url.startswith(address), lambda route: route.abort())
    threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()

    def opened(site, viewport=None):
        server.RequestHandlerClass = functools.partial(QuietHandler, directory=site)
        if viewport:
            page.set_viewport_size(viewport)
        page.goto(address)
        expect(page.locator(".benchmark-container").first).to_be_attached()  # the index has loaded
        return page

    yield opened
    page.close()
    server.shutdown()
    server.server_close()
    assert not errors


def drawn(page, action):
    """The lines and the axes of the graph that `action` brings up, once all its files are in."""
    page.evaluate("$('#main-graph').removeData('plot')")
    action()
    page.wait_for_function("$('#main-graph').data('plot') && !$.active")
    return page.evaluate(
        """() => { const plot = $('#main-graph').data('plot'), {xaxis, yaxis} = plot.getAxes();
        return {lines: plot.getData().filter(line => line.data.length).map(l => [l.label, l.data]),
            bottom: yaxis.min, top: yaxis.max, right: xaxis.max, unit: yaxis.options.axisLabel,
            ticks: yaxis.ticks.map(tick => tick.label)} }"""
    )


def graph(page, address):
    return drawn(page, lambda: page.evaluate("address => { location.hash = address }", address))


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_text_contents()]


@slow
def test_the_first_page_names_what_it_counts(visit, history_site):
    page = visit(history_site)
    expect(page.get_by_role("heading").first).to_have_text("Did mine get faster?")
    counts = "1 of 5 solves became unsolved, 2 got faster, 1 got slower and 1 stayed about the same"
    expect(page.locator("#headline")).to_contain_text(counts)
    changes = [
        "dense 64², decoupled-fast: unsolved",
        "super-resolution 64, decoupled-fast: 2.00× faster",
        "masked 64², decoupled-fast: 1.33× faster",
        "blur 64², decoupled-fast: 1.50× slower",
    ]
    assert texts(page, "#verdicts li") == changes
    expect(page.locator("#steps")).to_contain_text("6 measured commits have 5 steps")
    memory = "ridge 64², decoupled-fast: takes 1.30× the peak memory"
    assert texts(page, "#lasting .step") == [changes[0], memory]
    old_gains = [change.partition(": ")[0] + ": faster" for change in changes[1:3]]
    listed = texts(page, "#first-page > .changes .step")
    assert sorted(listed) == sorted([changes[0], *old_gains, changes[3], memory])
    dates = re.findall(r"on (\d+-\d+-\d+)", page.inner_text("#first-page > .changes"))
    assert dates == ["1970-01-07", "1970-01-06", "1970-01-03"]


@slow
def test_the_list_has_the_values_of_the_report_and_no_other_table(visit, history_site):
    stored = (history_site / "report/history.csv").read_text()
    assert (history_site / "history.csv").read_text() == stored
    newest = pd.read_csv(history_site / "history.csv").groupby("line")["relative"].last()
    page = visit(history_site)
    page.click("#nav-li-summarylist a")
    expect(page.locator("#page-summarylist table")).to_be_visible()  # which fails if there are two
    names, values, last_steps = (texts(page, f"#lines td:nth-child({k})") for k in (1, 2, 7))
    listed = {n: float(v.replace("unsolved", "inf")) for n, v in zip(names, values, strict=True)}
    assert listed == pytest.approx(dict(newest), rel=0.005)
    assert last_steps[names.index("masked 64², decoupled-fast")].startswith("faster at")
    page.locator("#lines a[href^='#/cases']").first.click()
    expect(page.locator("tr.warning td")).to_contain_text("Gaussian blur")


@slow
def test_a_regression_is_named_and_leads_to_its_commit_on_the_forge(visit, history_site):
    page = visit(history_site)
    page.click("#nav-li-regressions a")
    worse = ["dense 64², decoupled-fast: unsolved", "1.30× the peak memory", "1.50× slower"]
    expect(page.locator("#page-regressions .step")).to_contain_text(worse)
    page.locator("#page-regressions .changes .commit").last.click()
    expect(page.locator("#commit .lead")).to_have_text(f"Change 4 {SCRIPT}")
    commit = git(history_site.parent, "rev-parse", "side~1")
    assert page.get_attribute("#commit a", "href") == f"https://example.org/me/mine/commit/{commit}"
    assert all("secret" not in file.read_text() for file in history_site.glob("index.*"))
    blur, dense = json.loads((history_site / "regressions.json").read_text())["regressions"]
    assert blur[-1] == [[3, 4, pytest.approx(1), pytest.approx(1.5)]]
    assert dense[-1] == [[4, 5, pytest.approx(1), None]]


@slow
def test_a_line_starts_at_the_anchor_and_shows_an_unsolved_commit(visit, history_site):
    page = visit(history_site)
    masked = graph(page, "#history.masked_64_decoupled_fast")
    ((_, points),) = masked["lines"]
    assert [y for _, y in points] == pytest.approx([1, *RATIOS["masked"]])
    assert masked["bottom"] < 0.75 and masked["top"] > 1
    dense = graph(page, "#history.dense_64_decoupled_fast")
    assert dense["lines"][-1] == ["unsolved", [[5, None]]] and dense["right"] > 5
    expect(page.locator("#main-graph .legend")).to_contain_text("unsolved")


@slow
def test_a_point_shows_its_commit_and_a_tag_stays_text(visit, history_site):
    page = visit(history_site)
    drawn(page, page.locator("#verdicts .slower a").click)
    expect(page.locator("#main-graph")).to_contain_text(SCRIPT)
    place = """() => { const plot = $('#main-graph').data('plot');
        const [x, y] = plot.getData()[0].data[3];
        const at = plot.pointOffset({x, y}); return {x: at.left, y: at.top} }"""
    page.click("#main-graph", position=page.evaluate(place))
    expect(page.locator("#commit .lead")).to_have_text(f"Change 3 {SCRIPT}")
    assert page.evaluate("window.ran") is None


@slow
def test_our_pages_suit_a_phone(visit, history_site):
    page = visit(history_site, PHONE)
    for name, content in [
        ("", "#headline"),
        ("summarylist", "#lines td >> nth=1"),
        ("regressions", "#page-regressions .step >> nth=0"),
        ("cases", "#page-cases td >> nth=0"),
    ]:
        page.click(f"#nav-li-{name} a")
        expect(page.locator(content)).to_be_in_viewport(ratio=1)
        menu, below = page.locator("#nav").bounding_box(), page.locator(content).bounding_box()
        assert menu["y"] >= 0 and menu["y"] + menu["height"] <= below["y"]
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


@slow
def test_a_plug_ins_site_and_report_link_to_each_other(visit, history_site):
    page = visit(history_site)
    page.click("#report")
    expect(page.locator("h1")).to_have_text("Did mine get faster?")
    assert "17×" not in page.content() and "ot measured" not in page.content()
    page.click("#site")
    expect(page.locator("#project-name")).to_have_text("mine")


@slow
def test_a_graph_has_the_one_median_in_plain_numbers(visit, grid_site):
    """Of 80 s, 120 s and an unsolved instance, without the wait for the core."""
    times = graph(visit(grid_site), f"#{TIMES}")
    medians = {label.split("; ")[1]: [y for _, y in points] for label, points in times["lines"]}
    assert medians == {"size-64": pytest.approx([0.03] * 2), "size-1024": pytest.approx([120] * 2)}
    assert all(label.startswith("ratio-0.3;") for label, _ in times["lines"])
    assert times["unit"] == "seconds" and all(tick.isdigit() for tick in times["ticks"])


@slow
def test_each_axis_opens_on_the_last_commit_that_measured_the_cells(visit, grid_site):
    page = visit(grid_site)
    _, points = graph(page, f"#{TIMES}?x-axis=ratio")["lines"][0]
    assert [ratio for ratio, _ in points] == [0.2, 0.3, 0.9]
    _, bars = graph(page, f"#{TIMES}?x-axis=strategy")["lines"][0]
    assert [name for name, *_ in bars] == ["decoupled-fast", "coupled-apgd"]


@slow
def test_each_setting_has_its_own_description_and_a_lost_commit_is_named(visit, grid_site):
    page = visit(grid_site)
    expect(page.locator(".text-warning")).to_contain_text("history: abcdef12. After a squash")
    for ratio in 20, 90:
        row = page.locator(f"tr[data-case='fourier[ratio={ratio / 100}]']")
        expect(row).to_contain_text(f"{ratio} % of the spectrum")


@slow
def test_every_graph_of_our_site_opens_on_a_line(visit, our_site):
    page = visit(our_site)
    expect(page.locator("#verdicts li").first).to_be_in_viewport()
    for name in json.loads((our_site / "index.json").read_text())["benchmarks"]:
        assert len(json.loads((our_site / f"graphs/summary/{name}.json").read_text())) > 1, name
        page.evaluate("name => { location.hash = name }", name)
        page.wait_for_function(
            """name => $('#title').text() == name && !$.active
            && $('#main-graph').data('plot')?.getData().some(line => line.data.length > 1)""",
            arg=name,
        )
        page.evaluate("$('#main-graph').removeData('plot')")


@slow
def test_our_report_fits_a_phone_and_its_files_can_be_downloaded(visit, our_site):
    page = visit(our_site, PHONE)
    page.click("#report")
    expect(page.locator("#site")).to_be_visible()
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    files = set(page.locator("a[download]").evaluate_all("links => links.map(link => link.href)"))
    assert sum(name.endswith(".pdf") for name in files) == page.locator("img").count()
    for name in files:
        assert len(urllib.request.urlopen(name).read()) > 100


def test_a_replacement_that_no_longer_matches_is_an_error(tmp_path):
    (script := tmp_path / "graphdisplay.js").write_text("one two two")
    for pattern in "three", "two":
        with pytest.raises(InputError, match=r"graphdisplay\.js has changed"):
            edit(script, {"one": "1", pattern: ""})
    assert script.read_text() == "one two two"
