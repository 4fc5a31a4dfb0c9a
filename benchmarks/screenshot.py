"""The README's picture: the dashboard, while dev_other is replayed against the books bundle."""

import itertools
import math
import shutil
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from corpora import BOOKS_BUNDLE, ROOT, chapters_of
from multispan.client import Client
from processes import Server

SECONDS = 64


def replay(client: Client) -> None:
    began = time.monotonic()
    for chapter in itertools.cycle(chapters_of("dev_other")):
        session = client.session()
        for hypotheses in chapter:
            session.rescore(hypotheses, commit=True)
            if (elapsed := time.monotonic() - began) > SECONDS:
                return
            time.sleep(0.008 + 0.005 * math.sin(elapsed / 5))


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        Server(BOOKS_BUNDLE, Path(scratch)) as server,
        Client(server.url) as connection,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 720}, device_scale_factor=1.5)
        page.goto(f"{server.url}/dashboard")
        replay(connection)
        page.screenshot(path=ROOT / "docs" / "dashboard.png", full_page=True)
