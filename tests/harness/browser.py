"""Real Chromium and Firefox, which reach nothing but this machine."""

import contextlib
import os
import shutil
import socket
from pathlib import Path

from playwright.sync_api import sync_playwright

from tests.harness.data import ROOT

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
AXE = ROOT / "clients/node_modules/axe-core/axe.min.js"
LAPTOP, PHONE = {"width": 1366, "height": 768}, {"width": 390, "height": 844}
_FLAGS = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    # Each window would load two hidden pages for its address bar, at more cost than our own page.
    # This replaces Playwright's list, of which the last three features bear on our pages.
    "--disable-features=WebUIOmniboxPopup,WebUIOmniboxAimPopup,"
    "AvoidUnnecessaryBeforeUnloadCheckSync,HttpsUpgrades,PaintHolding",
]
# With no sound card, Firefox would keep all sound suspended.
_PREFERENCES = {"network.dns.disabled": True, "media.cubeb.force_mock_context": True}


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield launch(playwright, "chromium")


def launch(playwright, name):
    if name == "chromium":
        return playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)
    return playwright.firefox.launch(
        channel="moz-firefox", executable_path=FIREFOX, firefox_user_prefs=_PREFERENCES
    )


@contextlib.contextmanager
def freezable_page(playwright):
    """Playwright makes its own pages seem to be in front, and Chromium never freezes those."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    flags = [*_FLAGS, f"--remote-debugging-port={port}"]
    with contextlib.closing(playwright.chromium.launch(executable_path=CHROMIUM, args=flags)):
        plain = playwright.chromium.connect_over_cdp(f"http://127.0.0.1:{port}", no_defaults=True)
        yield plain.contexts[0].new_page()


def examine(page, name):
    """At both sizes, axe-core finds nothing serious, and the page is no wider than its window.

    If $BRAINSONG_PICTURES names a folder, it gets a picture of each.
    """
    before = page.viewport_size
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text(encoding="utf-8"))
    for screen, size in (("laptop", LAPTOP), ("phone", PHONE)):
        page.set_viewport_size(size)
        page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done, 100)))")
        if folder := os.environ.get("BRAINSONG_PICTURES"):
            browser = page.context.browser.browser_type.name
            page.screenshot(path=Path(folder, f"{name}-{screen}-{browser}.png"), full_page=True)
        found = page.evaluate("axe.run({resultTypes: ['violations'], preload: false})")
        serious = {
            each["id"]: [node["target"] for node in each["nodes"]]
            for each in found["violations"]
            if each["impact"] in ("serious", "critical")
        }
        assert not serious, f"{name} on a {screen}: {serious}"
        assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], name
    page.set_viewport_size(before)


def heap_mib(page):
    """After collecting the garbage, with the buffers that the heap points to."""
    tools = page.context.new_cdp_session(page)
    tools.send("HeapProfiler.collectGarbage")
    usage = tools.send("Runtime.getHeapUsage")
    tools.detach()
    return (usage["usedSize"] + usage["embedderHeapUsedSize"] + usage["backingStorageSize"]) / 2**20
