import os

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.harness.browser import CHROMIUM, FIREFOX, launch

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def playwright():
    with sync_playwright() as running:
        yield running


@pytest.fixture(scope="module")
def browser(request, playwright):
    """Chromium, unless the test has the mark `both_browsers`."""
    name = getattr(request, "param", "chromium")
    if not {"chromium": CHROMIUM, "firefox": FIREFOX}[name]:
        pytest.skip(f"{name} is not installed")
    running = launch(playwright, name)
    yield running
    running.close()


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_browsers"):
        metafunc.parametrize("browser", ["chromium", "firefox"], indirect=True)


@pytest.fixture
def visit(browser):
    """Opens pages, and in the end demands a clean console and no request to another host.

    In Chromium the plots move only with `reduced_motion="no-preference"`, since drawing them takes
    much of a core. In Firefox they always move.
    """
    pages, problems = [], []

    def open_page(url, script="", expected=(), **options):
        def note(text):
            # To take a picture, Playwright adds a style, and Firefox says that it refused that.
            pictured = "BRAINSONG_PICTURES" in os.environ and "inline style" in text
            if not (pictured or any(words in text for words in expected)):
                problems.append(text)

        def check(request):
            # Firefox may ask for a page's files before it tells of the page's address.
            own = ("/".join(each.split("/")[:3]) for each in (url, page.url))
            if not (request.is_navigation_request() or request.url.startswith((*own, "data:"))):
                note(request.url)

        if browser.browser_type.name == "chromium":
            options.setdefault("reduced_motion", "reduce")
        page = browser.new_page(**options)
        page.on("console", lambda message: note(message.text))
        page.on("pageerror", lambda error: note(str(error)))
        page.on("request", check)
        page.set_default_timeout(90_000)  # Several workers may share a core.
        page.add_init_script(script)
        page.goto(url)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not problems
