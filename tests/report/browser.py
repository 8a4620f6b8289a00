"""Headless Chromium for tests of pages. Import both fixtures: ``chromium`` and ``open_page``."""

import shutil

import pytest

HOSTILE = ["<b>x</b>", "=1+1", "$a_$", "../x", "Île d'Ouessant", "</script><img src=x>", "_{{ 7 }}"]


def launch(playwright):
    """The system's browser, or else Playwright's own."""
    names = ("chromium", "chromium-browser", "google-chrome")
    found = next(filter(None, map(shutil.which, names)), None)
    return playwright.chromium.launch(executable_path=found)


@pytest.fixture(scope="module")
def chromium():
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with api.sync_playwright() as playwright:
        try:
            browser = launch(playwright)
        except api.Error as error:
            if "Executable doesn't exist" not in str(error):
                raise
            pytest.skip("no Chromium is installed; run `playwright install chromium`")
        yield browser
        browser.close()


@pytest.fixture
def open_page(request):
    """Opens a file. The test fails on any console message, script error or further request."""
    # A zone far from any study's, since pages must show the study's clock.
    context = request.getfixturevalue("chromium").new_context(
        viewport={"width": 1100, "height": 900}, timezone_id="Pacific/Auckland", offline=True
    )
    problems = []

    def opened(path):
        page, url = context.new_page(), path.resolve().as_uri()
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda sent: sent.url == url or problems.append(sent.url))
        page.goto(url)
        return page

    yield opened
    context.close()
    assert not problems, problems


def chart(page, title):
    """The figure with this title, scrolled into view."""
    figure = page.locator("figure").filter(has=page.get_by_role("heading", name=title, exact=True))
    figure.evaluate("node => node.scrollIntoView({block: 'center'})")
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return figure


def _point(figure, across, down):
    box = figure.locator("clipPath rect").evaluate(
        """node => {
            const page = node.ownerSVGElement.getBoundingClientRect();
            const [x, y, w, h] = ["x", "y", "width", "height"].map(k => +node.getAttribute(k));
            return [page.x + x, page.y + y, w, h];
        }"""
    )
    return box[0] + across * box[2], box[1] + down * box[3]


def hover(figure, across, down=0.5):
    """The tooltip's lines at a point, given as shares of the plot's width and height."""
    figure.page.mouse.move(*_point(figure, across, down))
    tip = figure.page.locator(".tip")
    return tip.inner_text().splitlines() if tip.is_visible() else []


def drag(figure, start, end):
    mouse = figure.page.mouse
    mouse.move(*_point(figure, *start))
    mouse.down()
    mouse.move(*_point(figure, *end))
    mouse.up()
