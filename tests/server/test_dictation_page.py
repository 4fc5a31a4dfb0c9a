"""`/dictation`, in Chromium."""

import numpy as np
import pytest
from playwright.sync_api import expect

import speech
from browsing import browser_page
from processes import Server, wait_until
from support import write

MARKUP = "<img/src=x/onerror=document.title='run'>"
CUT = """async (samples) => {
  const { Cutter } = await import("./dashboard-files/pauses.js");
  const [ends, ignore] = [[], () => null];
  let taken = 0;
  const onEnd = (sound, isUnbroken) => ends.push([sound[0].at, sound.at(-1).at + 320, isUnbroken]);
  const cutter = new Cutter({ onBreath: ignore, onResume: ignore, onEnd });
  for (; taken + 320 <= samples.length; taken += 320) {
    cutter.add(Object.assign(Float32Array.from(samples.slice(taken, taken + 320)), { at: taken }));
  }
  cutter.finish();
  return ends.map(([start, end, isUnbroken]) => [start / 16000, end / 16000, isUnbroken]);
}"""


@pytest.fixture
def page(tmp_path):
    microphone = write(tmp_path / "microphone.wav", speech.encoded(speech.samples()[:52_000]))
    with browser_page(microphone) as opened:
        yield opened


@pytest.fixture(scope="module")
def listening(model, tmp_path_factory):
    with Server(
        model.path, tmp_path_factory.mktemp("ear"), "--whisper", speech.weights()
    ) as server:
        yield server


def typing(page, server):
    page.goto(f"{server.url}/dictation")
    expect(page.locator("#listen")).to_be_visible()
    expect(page.locator("#hypotheses")).to_be_hidden()
    page.click("summary")

    def add(*texts):
        for text in texts:
            page.fill("#hypotheses", text)
            page.click("#add")
            expect(page.locator("#hypotheses")).to_have_value("")

    return add, page.locator("#document .text")


def correct(page, sentence, text):
    sentence.click()
    page.get_by_label("Correction").fill(text)
    page.keyboard.press("Enter")


def erase(page):
    page.once("dialog", lambda question: question.accept())
    page.click("#clear")
    expect(page.locator("#document .text")).to_have_count(0)


def downloaded(page):
    with page.expect_download() as saved:
        page.click("#download")
    return saved.value.path().read_text()


def test_a_correction_is_understood_the_next_time_and_in_the_next_document(page, server):
    add, sentences = typing(page, server)
    add(
        "We saw Zebra Lon by the ship and the crew.",
        "They had no sale. | -1\nThey had no sail. | -1.05",
    )
    expect(page.locator("#changes ins")).to_have_text("They had no sail.")
    correct(page, sentences.first, "We saw Zebulon by the ship and the crew.")
    expect(page.locator("#learned ins")).to_have_text("Zebulon")
    add("Then Zebra Lon was near.", MARKUP)
    expect(sentences.nth(2)).to_have_text("Then Zebulon was near.")
    expect(sentences.last).to_have_text(MARKUP)
    page.click("#clear")  # Playwright dismisses the question.
    add, sentences = typing(page, server)
    expect(sentences).to_have_count(4)
    assert page.locator("main img").count() == 0
    erase(page)
    add("Then Zebra Lon was near.")
    expect(sentences).to_have_text(["Then Zebulon was near."])
    page.once("dialog", lambda question: question.accept())
    page.click("#forget")
    expect(page.locator("#taught")).to_be_hidden()
    expect(sentences).to_have_count(1)
    erase(page)
    add("Then Zebra Lon was near.")
    expect(sentences).to_have_text(["Then Zebra Lon was near."])


def test_undo_takes_back_a_deletion_a_correction_and_a_sentence(page, server):
    add, sentences = typing(page, server)
    expect(page.locator("#undo")).to_be_disabled()
    add("We saw Zebra Lon.", "They had no sail.")
    correct(page, sentences.first, "We saw Zebulon.")
    expect(page.locator("#learned ins")).to_have_text("Zebulon")
    correct(page, sentences.first, "")
    expect(sentences).to_have_text(["They had no sail."])
    for first in ("We saw Zebulon.", "We saw Zebra Lon."):
        page.click("#undo")
        expect(sentences).to_have_text([first, "They had no sail."])
    expect(page.locator("#taught")).to_be_hidden()
    page.keyboard.press("Control+z")
    expect(sentences).to_have_text(["We saw Zebra Lon."])
    page.reload()
    page.click("#undo")
    expect(sentences).to_have_count(0)


def test_spoken_marks_make_paragraphs_until_they_are_switched_off(page, english_server):
    add, _ = typing(page, english_server)
    add(
        "Dear Helen.",
        "Comma, new paragraph.",
        "Thank you for the book full stop",
        "It was kind of you.",
    )
    page.click("#paragraph")
    page.uncheck("#punctuation")
    add("Hello comma world.")
    wanted = "Dear Helen,\n\nThank you for the book. It was kind of you.\n\nHello comma world."
    assert downloaded(page) == f"{wanted}\n"
    assert page.locator("#document").text_content() == wanted


def test_what_the_browser_hears_is_shown_and_then_committed(page, server):
    # A test cannot reach the browser's recogniser, so it plays the Web Speech API's events itself.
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
    (add, sentences), correction = typing(page, server), page.get_by_label("Correction")
    page.fill("#phrases", "Ada; Zebulon")
    add("We saw the ship.", "They had no sail.")
    sentences.first.click()
    correction.fill("Never mind.")
    page.keyboard.press("Escape")
    expect(sentences.first).to_have_text("We saw the ship.")
    sentences.first.click()
    correction.fill("We saw the crew.")
    with page.expect_response("**/corrections"):
        sentences.last.click()  # That leaves the first, and opens the second.
    correction.fill("They had no mast.")
    page.reload()
    expect(sentences).to_have_text(["We saw the crew.", "They had no mast."])
    expect(page.locator("#phrases")).to_have_value("Ada; Zebulon")
    assert downloaded(page) == "We saw the crew. They had no mast.\n"
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.click("#copy")
    expect(page.locator("#copy")).to_have_text("Copied")
    assert page.evaluate("navigator.clipboard.readText()") == "We saw the crew. They had no mast."


def test_on_a_phone_the_document_comes_first_and_the_button_stays_in_reach(page, server):
    page.set_viewport_size({"width": 360, "height": 640})
    add, sentences = typing(page, server)
    add("We saw the ship and the crew, " * 40 + "x" * 80)
    page.evaluate("scrollTo(0, 0)")
    expect(sentences.first).to_be_in_viewport()
    expect(page.locator("#listen")).to_be_in_viewport(ratio=1)
    page.click("#undo")
    expect(page.locator("#redo")).to_be_in_viewport(ratio=1)
    overflows = "buttons => buttons.filter((own) => own.scrollWidth > own.clientWidth).length"
    assert page.locator("#actions button").evaluate_all(overflows) == 0
    assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("loudness", [1, 0.03])
def test_unbroken_speech_is_cut_between_sentences_and_none_is_dropped(page, server, loudness):
    sound = speech.samples()[: round(speech.SPANS[3][1] * 16_000)]
    sentences = [
        sound[round(a * 16_000) + 2400 : round(b * 16_000) - 1600] for a, b in speech.SPANS
    ] * 2
    joins = np.cumsum([len(sentence) for sentence in sentences]) / 16_000
    samples = np.concatenate([*sentences, np.zeros(3 * 16_000)]) * loudness
    samples += np.random.default_rng(0).normal(0, 1e-4, len(samples))
    page.goto(f"{server.url}/dictation")
    first, last = page.evaluate(CUT, samples.round(5).tolist())
    assert (first[0], first[1], first[2], last[2]) == (0, last[0], True, False)
    assert np.abs(joins - first[1]).min() < 0.2
    assert last[1] == pytest.approx(joins[-1], abs=0.4)


def test_a_cut_in_mid_sentence_is_written_as_the_interim_text_had_it(page, server):
    page.goto(f"{server.url}/dictation")
    rejoin = """async ([before, across, after]) => {
      const { afterCut, atCut, joined } = await import("./dashboard-files/prose.js");
      const { text, rest } = atCut(before, across);
      return joined([text, afterCut(after, rest)]);
    }"""
    for texts, wanted in [
        (
            ["We set sail.", "We set sail, and the", "And the wind rose."],
            "We set sail, and the wind rose.",
        ),
        (["I wrote to.", "I wrote to Ada on", "Ada on Monday."], "I wrote to Ada on Monday."),
        (["We set sail.", "We set sail. The", "The wind rose."], "We set sail. The wind rose."),
        (["We set sail.", "We set", "The wind rose."], "We set sail. The wind rose."),
    ]:
        assert page.evaluate(rejoin, texts) == wanted


def test_speech_goes_to_the_servers_whisper_and_outlasts_a_failure(page, listening):
    page.add_init_script("window.SpeechRecognition = class { constructor() { throw Error(); } }")
    page.route("**/transcriptions", lambda request: request.abort())
    page.goto(f"{listening.url}/dictation")
    expect(page.locator("#speech-note")).to_contain_text("and no further")
    with page.expect_request("**/transcriptions?interim"):
        page.click("#listen")
        page.wait_for_function("() => document.getElementById('level').value > 0.3")
    expect(page.locator("#resend")).to_be_visible()  # Once the pause has ended the utterance.
    assert stored(page, listening) == []
    page.unroute("**/transcriptions")
    page.click("#resend")
    expect(page.locator("#document .text")).to_contain_text(["the weekly meeting"])
    expect(page.locator("#interim")).to_be_empty()
    wait_until(lambda: len(stored(page, listening)) == 1)


def test_interim_text_is_shown_while_speech_goes_on_and_never_committed(page, listening):
    """The recogniser is scripted, so that a slow machine cannot make its answers come too late."""
    page.route("**/transcriptions?interim", lambda r: r.fulfill(json={"text": "Good more"}))
    page.route("**/transcriptions", lambda r: r.fulfill(json={"text": "Good morning."}))
    page.goto(f"{listening.url}/dictation")
    page.click("#listen")
    expect(page.locator("#interim")).to_have_text("Good more")
    expect(page.locator("#document")).to_have_text("Good morning.")
    expect(page.locator("#interim")).to_be_empty()


def stored(page, server):
    session = f"/v1/sessions/{page.evaluate('sessionStorage.session')}"
    return [
        own["text"] for own in server.http.get(f"{session}/utterances").json().get("utterances", ())
    ]


def test_undo_after_a_reload_takes_back_the_correction_and_can_be_redone(page, server):
    add, sentences = typing(page, server)
    add("We saw Zebra Lon.", "They had no sail.")
    correct(page, sentences.first, "We saw Zebulon.")
    page.reload()
    page.click("#undo")
    expect(sentences).to_have_text(["We saw Zebra Lon.", "They had no sail."])
    page.click("#undo")
    page.reload()
    page.click("#redo")
    page.click("#redo")
    expect(sentences).to_have_text(wanted := ["We saw Zebulon.", "They had no sail."])
    wait_until(lambda: stored(page, server) == wanted)


def test_undo_in_one_tab_keeps_what_another_has_learned(page, server):
    other = page.context.new_page()
    (add, sentences), (add_there, there) = typing(page, server), typing(other, server)
    add("We saw Zebra Lon.")
    correct(page, sentences.first, "We saw Zebulon.")
    expect(page.locator("#learned ins")).to_have_text("Zebulon")
    add_there("They had no sail.")
    other.click("#undo")
    wait_until(lambda: stored(other, server) == [])
    add_there, there = typing(page.context.new_page(), server)
    add_there("Then Zebra Lon was near.")
    expect(there).to_have_text(["Then Zebulon was near."])


def test_what_is_written_in_an_outage_is_marked_and_then_sent(page, model, tmp_path):
    with Server(model.path, tmp_path) as server:
        add, sentences = typing(page, server)
        add("We saw the ship.")
        wait_until(lambda: stored(page, server))
        server.kill()
        correct(page, sentences.first, "We saw the crew.")
        page.fill("#phrases", "Zebulon")
        add("They had no sail.")
        expect(page.locator("#problem")).to_have_text("The server cannot be reached.")
        expect(page.locator("#unsaved")).to_be_visible()
        expect(page.locator(".unsaved")).to_have_count(3)
        server.start()
        expect(page.locator(".unsaved")).to_have_count(0)
        expect(page.locator("#problem")).to_be_hidden()
        exported = server.http.get(f"/v1/sessions/{page.evaluate('sessionStorage.session')}/export")
    texts = [own["text"] for own in exported.json()["commits"]]
    assert (texts, exported.json()["phrases"]) == (
        ["We saw the crew.", "They had no sail."],
        ["Zebulon"],
    )


def test_a_double_click_adds_once(page, server):
    add, sentences = typing(page, server)
    page.fill("#hypotheses", "We saw the ship.")
    page.dblclick("#add")
    expect(page.locator("#hypotheses")).to_have_value("")
    add("They had no sail.")
    expect(sentences).to_have_text(["We saw the ship.", "They had no sail."])


@pytest.mark.parametrize("reloads", [True, False])
def test_the_text_and_its_corrections_outlast_the_session(page, server, reloads):
    add, sentences = typing(page, server)
    add("We saw Zebra Lon.")
    correct(page, sentences.first, "We saw Zebulon.")
    expect(page.locator("#learned ins")).to_have_text("Zebulon")
    assert server.http.delete(f"/v1/sessions/{page.evaluate('sessionStorage.session')}").is_success
    if reloads:
        add, sentences = typing(page, server)
    add("Then Zebra Lon was near.")
    expect(sentences).to_have_text(wanted := ["We saw Zebulon.", "Then Zebulon was near."])
    wait_until(lambda: stored(page, server) == wanted)


def test_unfinished_speech_outlasts_a_reload(page, server):
    page.add_init_script("window.SpeechRecognition = class { start() { window.ear = this; } }")
    page.goto(f"{server.url}/dictation")
    page.click("#listen")
    page.evaluate("ear.onresult({resultIndex: 0, results: [[{transcript: 'we saw the'}]]})")
    expect(page.locator("#interim")).to_have_text("we saw the")
    page.once("dialog", lambda question: question.accept())
    page.reload()
    expect(page.locator("#document .text")).to_have_text(["we saw the"])


def test_speech_goes_through_an_upstream(page, listening, model, tmp_path):
    with Server(model.path, tmp_path, "--upstream", f"{listening.url}/v1") as front:
        interim = []
        page.on("request", lambda request: interim.append("?interim" in request.url))
        page.goto(f"{front.url}/dictation")
        expect(page.locator("#speech-note")).to_contain_text("its operator's recogniser")
        page.click("#listen")
        expect(page.locator("#document .text")).to_contain_text(["the weekly meeting"])
        wait_until(lambda: len(stored(page, front)) == 1)
    assert not any(interim)
