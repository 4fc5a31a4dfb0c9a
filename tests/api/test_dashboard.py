import re

import pytest
from playwright.sync_api import expect, sync_playwright

import speech
import toy
from processes import Server
from support import program, write

MARKUP = "<img/src=x/onerror=document.title='run'>"


@pytest.fixture
def page(tmp_path):
    """Fails the test on a script error, or on a request for anything but the server."""
    flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    microphone = write(tmp_path / "microphone.wav", speech.encoded(speech.samples()[:56_000]))
    flags += ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
    flags += [f"--use-file-for-fake-audio-capture={microphone}%noloop"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"), args=flags)
        page, faults = browser.new_page(), []
        page.on("pageerror", faults.append)
        page.route(
            lambda url: not url.startswith("http://127.0.0.1"),
            lambda r: (faults.append(r), r.abort()),
        )
        expect.set_options(timeout=20_000)
        yield page
        browser.close()
    assert not faults


def test_health_charts_and_the_playground(page, server):
    page.goto(f"{server.url}/dashboard")
    expect(page.locator("#status")).to_have_text("Ready")
    page.fill("#hypotheses", "they had no sale | -1\nthey had no sail | -1")
    for context, winner, topic in (
        (toy.SEA, "sail", "mast"),
        (toy.SHOP, "sale", "debt"),
    ):
        page.fill("#context", context)
        expect(page.locator("#ranking li").first.locator(".word").last).to_contain_text(winner)
        assert topic in toy_topic(page)
    expect(page.locator("#words")).not_to_have_text("0")
    expect(page.locator("#traffic path.first")).to_have_attribute("d", re.compile("L"))


def test_the_built_in_model_gets_the_pages_own_example_right(page, english_server):
    page.goto(f"{english_server.url}/dashboard")
    words = page.locator("#ranking li").first.locator(".word span")
    expect(words).to_have_text(["Admiral", "Farragut", "pointed", "to", "the", "sails"])
    page.fill("#context", "Revenue grew this quarter, and customers bought more of our products.")
    expect(words.last).to_have_text("sales")


def toy_topic(page):
    """The words of the toy topic that the page shows first."""
    shown = page.locator("#topics li").first.inner_text().split()[-1]
    return next(words for words in toy.TOPICS.values() if shown in words.split())


def test_markup_in_the_users_text_stays_text(page, server):
    page.goto(f"{server.url}/dashboard")
    page.fill("#context", MARKUP)
    page.fill("#hypotheses", f"{MARKUP} <b> &amp;")
    expect(page.locator("#ranking .word span").last).to_have_text("&amp;")
    assert "<b>" in page.locator("#ranking").inner_text()
    assert (page.title(), page.locator("main img, main b").count()) == ("Multispan", 0)


def test_the_playground_asks_for_a_key_and_the_page_notices_an_outage(page, model, tmp_path):
    with Server(model.path, tmp_path, api_keys="secret") as server:
        page.goto(f"{server.url}/dashboard")
        expect(page.locator("#problem")).to_contain_text("API key")
        page.fill("#key", "secret")
        expect(page.locator("#ranking li")).to_have_count(3)
    expect(page.locator("#status")).to_have_text("Unreachable")


def test_the_api_reference_works_with_no_internet(page, server):
    page.goto(f"{server.url}/docs")
    expect(page.get_by_text("/v1/sessions/{id}/rescore").first).to_be_visible()


def test_the_playground_shows_repairs(page, server):
    page.goto(f"{server.url}/dashboard")
    page.fill("#hypotheses", "then she von was near")
    page.fill("#phrases", "Ada; Siobhan (sounds like: she von)")
    expect(page.locator("#repairs ins")).to_have_text("Siobhan")
    expect(page.locator("#ranking")).to_contain_text("Siobhan")
    page.uncheck("#repair")
    expect(page.locator("#repairs li")).to_have_count(0)


def test_dictating_correcting_and_being_understood_the_next_time(page, server):
    def add(text):
        page.fill("#hypotheses", text)
        page.click("#add")
        expect(page.locator("#hypotheses")).to_have_value("")

    page.goto(f"{server.url}/dictation")
    sentences = page.locator("#document .text")
    add("We saw Zebra Lon by the ship and the crew.")
    add("They had no sale. | -1\nThey had no sail. | -1.05")
    expect(page.locator("#document ins")).to_have_text("They had no sail.")
    sentences.first.click()
    page.get_by_label("Correction").fill("We saw Zebulon by the ship and the crew.")
    page.keyboard.press("Enter")
    expect(page.locator("#learned ins")).to_have_text("Zebulon")
    add("Then Zebra Lon was near.")
    add(MARKUP)
    expect(sentences.nth(2)).to_have_text("Then Zebulon was near.")
    expect(sentences.last).to_have_text(MARKUP)
    page.get_by_label("Remove").nth(1).click()
    expect(sentences).to_have_count(3)
    page.reload()
    expect(sentences).to_have_count(3)
    assert page.locator("main img").count() == 0
    page.click("#clear")  # Playwright dismisses the question.
    page.reload()
    expect(sentences).to_have_count(3)
    page.once("dialog", lambda question: question.accept())
    page.click("#clear")
    expect(sentences).to_have_count(0)


def test_what_the_browser_hears_is_shown_and_then_committed(page, server):
    # A test has no microphone, so it plays the events of the Web Speech API itself.
    page.add_init_script("window.SpeechRecognition = class { start() { window.ear = this; } }")
    hear = """([texts, isFinal]) => ear.onresult({resultIndex: 0,
        results: [Object.assign(texts.map((transcript) => ({transcript})), {isFinal})]})"""
    page.goto(f"{server.url}/dictation")
    page.click("#listen")
    page.evaluate(hear, [["we saw the", "we saw they"], False])
    expect(page.locator("#interim")).to_have_text("we saw the")
    page.evaluate(hear, [[" we saw the ship", "we saw the sheep"], True])
    expect(page.locator("#document .text")).to_have_text(["we saw the ship"])
    expect(page.locator("#interim")).to_be_empty()


def test_no_edit_or_name_is_lost_and_the_text_can_be_taken_away(page, server):
    sentences, correction = page.locator("#document .text"), page.get_by_label("Correction")
    page.goto(f"{server.url}/dictation")
    page.fill("#phrases", "Ada; Zebulon")
    for count, text in enumerate(["We saw the ship.", "They had no sail."], 1):
        page.fill("#hypotheses", text)
        page.click("#add")
        expect(sentences).to_have_count(count)
    sentences.first.click()
    correction.fill("Never mind.")
    page.keyboard.press("Escape")
    expect(sentences.first).to_have_text("We saw the ship.")
    sentences.first.click()
    correction.fill("We saw the crew.")
    sentences.last.click()  # That leaves the first, and opens the second.
    expect(page.locator("#document .notes").first).to_have_text("corrected")
    correction.fill("They had no mast.")
    page.reload()
    expect(sentences).to_have_text(["We saw the crew.", "They had no mast."])
    expect(page.locator("#phrases")).to_have_value("Ada; Zebulon")
    with page.expect_download() as saved:
        page.click("#download")
    assert saved.value.path().read_text() == "We saw the crew.\nThey had no mast.\n"
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == "We saw the crew.\nThey had no mast."


def test_speech_goes_to_the_servers_whisper_and_outlasts_a_failure(page, model, tmp_path):
    page.add_init_script("window.SpeechRecognition = class { constructor() { throw Error(); } }")
    with Server(model.path, tmp_path, "--whisper", speech.weights()) as server:
        page.route("**/transcriptions", lambda request: request.abort(), times=1)
        page.goto(f"{server.url}/dictation")
        expect(page.locator("#speech-note")).to_contain_text("and no further")
        page.click("#listen")
        page.click("#resend")  # It appears once the pause has ended a recording.
        expect(page.locator("#document .text").first).to_contain_text("the weekly meeting")
