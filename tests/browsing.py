"""Visiting a site in Chromium."""

import functools
import http.server
import os
import shutil
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
QUIET = ["background-networking", "component-update", "sync", "quic", "gpu"]
PATIENCE = 60_000  # milliseconds, for a loaded machine


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@contextmanager
def chromium():
    if not (BROWSER and shutil.which("npm")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("this needs Chromium and npm")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as tool:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield tool.chromium.launch(executable_path=BROWSER, args=flags)


@contextmanager
def visited(browser, site, viewport=None):
    """Yields the site's first page. Any console error, or request to another host, fails."""
    errors, page = [], browser.new_page(viewport=viewport)
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda note: note.type == "error" and errors.append(note.text))
    page.on("pageerror", lambda error: errors.append(error.stack))
    handler = functools.partial(QuietHandler, directory=site)
    with page, http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        address = f"http://127.0.0.1:{server.server_port}/"
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        try:
            page.goto(address)
            expect(page.locator(".benchmark-container").first).to_be_attached()  # it has loaded
            yield page
        finally:
            server.shutdown()
    assert not errors


def drawn(page, action):
    """The lines and the axes of the graph that `action` brings up, once all its files are in.

    `visible` counts the points that lie within the plot.
    """
    page.evaluate("$('#main-graph').removeData('plot')")
    action()
    page.wait_for_function("$('#main-graph').data('plot') && !$.active")
    return page.evaluate(
        """() => { const plot = $('#main-graph').data('plot'), {xaxis, yaxis} = plot.getAxes();
        const within = (place, end) => -1 <= place && place <= end + 1;
        const is_visible = ([x, y], k) => y !== null && within(yaxis.p2c(y), plot.height())
            && within(xaxis.p2c(typeof x === 'string' ? k : x), plot.width());
        const lines = plot.getData().filter(line => line.data.length);
        return {lines: lines.map(line => [line.label, line.data]),
            visible: lines.flatMap(line => line.data.filter(is_visible)).length,
            bottom: yaxis.min, top: yaxis.max, right: xaxis.max, unit: yaxis.options.axisLabel,
            ticks: yaxis.ticks.map(tick => tick.label)} }"""
    )


def graph(page, address):
    return drawn(page, lambda: page.evaluate("address => { location.hash = address }", address))


def place_of_point(page, number):
    """Of the graph's first line."""
    return page.evaluate(
        """number => { const plot = $('#main-graph').data('plot');
        const [x, y] = plot.getData()[0].data.at(number);
        const at = plot.pointOffset({x, y}); return {x: at.left, y: at.top} }""",
        number,
    )


def texts(page, selector):
    return [" ".join(text.split()) for text in page.locator(selector).all_text_contents()]
