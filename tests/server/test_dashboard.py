import re

import pytest
from playwright.sync_api import expect

import speech
import toy
from browsing import browser_page
from processes import Server
from spelling import matrix_upload
from support import write

MARKUP = "<img/src=x/onerror=document.title='run'>"


@pytest.fixture
def page():
    with browser_page() as opened:
        yield opened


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
    topic = page.locator("#topics li").first
    expect(topic).to_contain_text(re.compile("boat.*ship|ship.*boat"))
    expect(topic).not_to_contain_text(re.compile("bob|halloran|playfair"))
    page.fill("#context", "Revenue grew this quarter, and customers bought more of our products.")
    expect(words.last).to_have_text("sales")


def toy_topic(page):
    """The words of the toy topic that the page shows first."""
    shown = page.locator("#topics li").first.inner_text().split()[-1]
    return next(words for words in toy.TOPICS.values() if shown in words.split())


def test_markup_in_the_users_text_stays_text(page, server):
    page.goto(f"{server.url}/dashboard")
    page.fill("#context", MARKUP)
    page.fill("#hypotheses", f"{MARKUP} <b> <q> &amp;")
    expect(page.locator("#ranking .word span").last).to_have_text("&amp;")
    assert "<q>" in page.locator("#ranking").inner_text()
    assert (page.title(), page.locator("main img, main b, main q").count()) == ("Multispan", 0)


def test_the_playground_asks_for_a_key_and_the_page_notices_an_outage(page, model, tmp_path):
    with Server(model.path, tmp_path, api_keys="secret") as server:
        page.goto(f"{server.url}/dashboard")
        expect(page.locator("#problem")).to_contain_text("API key")
        page.fill("#key", "secret")
        expect(page.locator("#ranking li")).to_have_count(3)
    expect(page.locator("#status")).to_have_text("Unreachable")
    expect(page.locator("#words")).to_have_css("opacity", "0.3")
    page.click("#playground button")
    expect(page.locator("#problem")).to_have_text("The server cannot be reached.")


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


def test_a_mistyped_score_is_read_or_its_line_is_named(page, server):
    page.goto(f"{server.url}/dashboard")
    for score, number in (("-40,5", -40.5), ("-1e3", -1000), ("− 2.", -2)):
        with page.expect_request(lambda r, n=number: f'"score":{n}}}' in (r.post_data or "")):
            page.fill("#hypotheses", f"the sails | {score}\nthe sales | -1")
    for typed, message in (
        ("the sails | -4\n\nthe sales", "Line 3 has no score"),
        ("the sails | -4.o", "Line 1: after the bar"),
        ("the sails | -4,100", "Line 1: write"),
        ("the sails -4.1\nthe sales -4.2", "Line 1: put a bar"),
        (" ", "Type one or more hypotheses"),
    ):
        page.fill("#hypotheses", typed)
        expect(page.locator("#problem")).to_contain_text(message)
        expect(page.locator("#ranking li")).to_have_count(0)
    expect(page.locator("#legend")).to_contain_text(re.compile("nats.*total", re.DOTALL))


def test_each_routes_example_works_as_it_stands(page, english, tmp_path):
    files = {name: write(tmp_path / name, data) for name, data in matrix_upload().items()}
    sound = write(tmp_path / "speech.wav", speech.encoded(speech.samples()[:52_000]))
    with Server(english.path, tmp_path, "--whisper", speech.weights()) as server:
        page.goto(f"{server.url}/docs")
        for path, methods in server.http.get("/openapi.json").json()["paths"].items():
            for operation in methods.values():
                session = server.session()
                server.ok(
                    f"{session}/commit",
                    text="We must work for a lasting peace.",
                    utterance_id="utterance-1",
                )
                block = page.locator(f".opblock[id$='-{operation['operationId']}']")
                block.locator(".opblock-summary-control").click()
                block.get_by_role("button", name="Try it out").click()
                if "{id}" in path:
                    block.get_by_placeholder("id", exact=True).fill(session.rpartition("/")[2])
                attached = [*files.values()] if "decode" in path else [sound] * ("audio" in path)
                for number, file in enumerate(attached):
                    block.locator("input[type=file]").nth(number).set_input_files(file)
                with page.expect_response(lambda r: r.request.resource_type == "fetch") as sent:
                    block.get_by_role("button", name="Execute").click()
                assert sent.value.ok, (path, sent.value.text())
                assert (
                    "decode" not in path
                    or sent.value.json()["hypotheses"][0]["text"] == "they had no sail"
                )
                block.locator(".opblock-summary-control").click()
