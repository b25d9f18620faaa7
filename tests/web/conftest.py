import os
import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.server import running_server

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
MAC_CHROME = "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
PATIENCE_MS = 30_000


@pytest.fixture(scope="session")
def service():
    with running_server(workers=2) as server:
        yield server


# Not for the whole session: while Playwright is open, its event loop keeps other tests from running theirs.
@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        named = os.environ.get("CHROMIUM")
        candidates = [named] if named else [*BROWSERS, MAC_CHROME, playwright.chromium.executable_path]
        program = next(filter(None, map(shutil.which, candidates)), None)
        if program is None:
            reason = "no browser for the workbench's tests: install Chromium, or set CHROMIUM to its path"
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
        expect.set_options(timeout=PATIENCE_MS)
        yield playwright.chromium.launch(executable_path=Path(program), args=["--disable-quic", "--disable-gpu"])


@pytest.fixture
def page(browser):
    """A fresh tab. The test fails if a script in it throws, breaks the content policy or asks another host."""
    faults = []
    with browser.new_context(viewport={"width": 1440, "height": 900}) as context:
        context.grant_permissions(["clipboard-read", "clipboard-write"])
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: "Content Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda sent: sent.url.startswith("http://127.0.0.1:") or faults.append(sent.url))
        yield page
    assert faults == []
