"""Chromium with a recording as its microphone, for the tests and the benchmarks."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from support import program


@contextmanager
def browser_page(microphone=None, **options):
    """Fails on a script error, or on a request for anything but a server on this machine."""
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    if microphone:
        flags += ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
        flags += [f"--use-file-for-fake-audio-capture={microphone}%noloop"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        page, faults = browser.new_context(**options).new_page(), []
        page.on("pageerror", faults.append)
        page.context.route(
            lambda url: not url.startswith("http://127.0.0.1"),
            lambda r: (faults.append(r), r.abort()),
        )
        expect.set_options(timeout=20_000)
        yield page
        browser.close()
    assert not faults
