"""Sites in a browser: a plug-in's history, a grid of cells, and our own."""

import itertools
import json
import math
import re
import urllib.request
from contextlib import ExitStack

import pandas as pd
import pytest
from browsing import chromium, drawn, graph, place_of_point, texts, visited
from matplotlib.figure import Figure
from playwright.sync_api import expect
from plugins import Plugin
from stored import record

from spsbench.cases.fourier import FOURIER
from spsbench.cli import main
from spsbench.errors import InputError
from spsbench.harness.commits.git import git
from spsbench.harness.report.page import _FIGURES
from spsbench.harness.results.migration.asv_results import columns_of
from spsbench.harness.site.pages import edit

slow = pytest.mark.slow
SCRIPT = "<script>window.ran=1</script>"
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


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


def published(folder, out):
    """Without rendering the report's figures, which takes most of its time."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr("spsbench.harness.report.page.save", lambda *_, **__: b"png")
        assert main(["site", "--out", str(out)]) == 0
    return out


@pytest.fixture(scope="module")
def our_site(browser, root, tmp_path_factory):
    """With blank figures: test_stored.py draws those of the same results."""
    with pytest.MonkeyPatch.context() as patch:
        for name in _FIGURES:
            patch.setitem(_FIGURES, name, lambda _: Figure())
        return published(root, tmp_path_factory.mktemp("site"))


@pytest.fixture(scope="module")
def history_site(browser, tmp_path_factory):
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
def grid_site(browser, tmp_path_factory):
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


@pytest.fixture
def visit(browser):
    with ExitStack() as stack:
        yield lambda site, viewport=None: stack.enter_context(visited(browser, site, viewport))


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
    against = [line.removesuffix(" than the anchor") for line in texts(page, "#verdicts li")]
    assert against == changes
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
    page.click("#main-graph", position=place_of_point(page, 3))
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
def test_regressions_put_the_present_first_and_mark_what_has_recovered(visit, tmp_path):
    plugin = Plugin(tmp_path / "mine")
    anchor = plugin.commit(subject="Start")
    ratios = {"blur": [2, 2, 1, 1], "dense": [1, math.inf, 1, 1], "ridge": [3, 3, 2, 2]}
    for day in range(1, 5):
        commit = plugin.commit(subject=f"Change {day}")
        for case, own in ratios.items():
            record(plugin.folder / "results", day, own[day - 1], anchor, "one", case, commit)
    plugin.commit(subject="Not measured")
    page = visit(published(plugin.folder, tmp_path / "site"))
    expect(page.locator("#first-page .newer")).to_contain_text("has no ratio")
    expect(page.locator("#first-page .newer li")).to_contain_text("Not measured")
    page.click("#nav-li-regressions a")
    assert texts(page, "#now li") == ["ridge 64², decoupled-fast: 2.00× slower than the anchor"]
    assert texts(page, "#not-recovered .step") == ["ridge 64², decoupled-fast: 3.00× slower"]
    assert texts(page, "#recovered .step") == [
        "dense 64², decoupled-fast: unsolved recovered",
        "blur 64², decoupled-fast: 2.00× slower recovered",
    ]
    assert not page.locator("#recovered .text-danger").count()


@slow
def test_every_graph_of_the_committed_results_opens_on_a_line(visit, our_site):
    page = visit(our_site)
    expect(page.locator("#verdicts li").first).to_be_in_viewport()
    benchmarks = json.loads((our_site / "index.json").read_text())["benchmarks"]
    classes = {name.split(".")[1] for name in benchmarks if not name.startswith("history.")}
    assert classes == {"PaperStop", "EqualAccuracy", "Cases", "Memory", "Convergence", "Startup"}
    for name in benchmarks:
        opened = graph(page, name)
        assert opened["visible"] >= (1 if "Startup" in name else 2), name
        assert "Startup" in name or any(len(points) > 1 for _, points in opened["lines"]), name


@slow
def test_one_run_is_explored_by_size_by_ratio_and_by_strategy(visit, our_site):
    page = visit(our_site)
    medians = pd.read_csv(our_site / "report/summary.csv").query("stop == 'step'")
    run = f"commit-last; machine-{medians['machine'].iloc[0]}"
    medians = medians.set_index(["strategy", "ratio", "size"])["median"].sort_index()
    by_size = drawn(page, page.locator("a[href='#solves.PaperStop.time_solve']").first.click)
    points = dict(by_size["lines"])[f"{run}; ratio-0.3; strategy-coupled-paper"]
    assert dict(points) == pytest.approx(dict(medians["coupled-paper", 0.3]), rel=1e-4)
    by_ratio = drawn(page, page.get_by_text("ratio", exact=True).first.click)
    points = dict(by_ratio["lines"])[f"{run}; size-128; strategy-coupled-paper"]
    assert dict(points) == pytest.approx(dict(medians["coupled-paper", :, 128]), rel=1e-4)


@slow
def test_the_time_to_a_gap_is_one_number(visit, our_site):
    page = visit(our_site)
    machine = pd.read_csv(our_site / "report/summary.csv")["machine"][0]
    ours = f"machine={machine}&p-strategy='decoupled-fast'"
    ((_, by_gap),) = graph(page, f"resources.Convergence.track_seconds?x-axis=gap&{ours}")["lines"]
    ((_, by_size),) = graph(page, f"{TIMES}?x-axis=size&{ours}")["lines"]
    assert dict(by_gap)[1e-6] == pytest.approx(dict(by_size)[256])


@slow
@pytest.mark.parametrize("name", ["history.dense_24_decoupled_fast", "solves.PaperStop.time_solve"])
def test_every_button_of_a_graph_leaves_its_points_in_view(visit, our_site, name):
    page = visit(our_site)
    graph(page, name)
    buttons = page.locator("#graphdisplay-navigation a.btn:not(#reference)")
    labels = [label.strip() for label in buttons.all_text_contents()]
    assert len(labels) >= 6
    machines = page.evaluate("$.asv.main_json.params.machine")
    for label in labels:
        button = buttons.get_by_text(label, exact=True).first
        if label in ("size", "last", *machines):  # all that is chosen of its kind
            continue
        shown = drawn(page, button.click)
        assert shown["visible"] == sum(len(points) for _, points in shown["lines"]) > 0, label
        if label in ("commit", "ratio", "strategy"):
            drawn(page, buttons.get_by_text("size", exact=True).click)
    page.click("#reference")
    place = place_of_point(page, -1)
    assert drawn(page, lambda: page.click("#main-graph", position=place))["visible"] > 1


@slow
def test_a_graph_shows_its_plot_on_a_phone(visit, our_site):
    page = visit(our_site, PHONE)
    assert graph(page, "history.total_variation_16_decoupled_fast")["visible"] > 1
    expect(page.locator("#main-graph")).to_be_in_viewport(ratio=1)
    assert page.locator("#main-graph").bounding_box()["width"] > 0.9 * PHONE["width"]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


@slow
def test_our_report_fits_a_phone_and_its_files_can_be_downloaded(visit, our_site):
    page = visit(our_site, PHONE)
    page.click("#report")
    expect(page.locator("#site")).to_be_visible()
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    files = set(page.locator("a[download]").evaluate_all("links => links.map(link => link.href)"))
    assert sum(name.endswith(".pdf") for name in files) == page.locator("img").count()
    for name in filter(lambda name: name.endswith(".csv"), files):
        assert len(urllib.request.urlopen(name).read()) > 100


def test_a_replacement_that_no_longer_matches_is_an_error(tmp_path):
    (script := tmp_path / "graphdisplay.js").write_text("one two two")
    for pattern in "three", "two":
        with pytest.raises(InputError, match=r"graphdisplay\.js has changed"):
            edit(script, {"one": "1", pattern: ""})
    assert script.read_text() == "one two two"
