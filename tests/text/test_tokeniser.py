"""The one tokeniser, against a regular expression; and the record that it makes of a sentence."""

import pytest
import regex
from hypothesis import given, settings
from hypothesis import strategies as st

from multispan import Hypothesis
from multispan.text import letters
from multispan.text.marks import masked
from multispan.text.normaliser import Normaliser, WrittenNormaliser
from multispan.text.tokeniser import words_in
from multispan.text.vocabulary import MARKERS, Vocabulary

UNSPACED = letters.UNSPACED
RUN = rf"[[\p{{L}}\p{{N}}]--[{UNSPACED}]][[\p{{L}}\p{{M}}\p{{N}}]--[{UNSPACED}]]*"
CHARACTER = rf"[[{UNSPACED}]&&[\p{{L}}\p{{N}}]]\p{{M}}*"
WORD = regex.compile(rf"<unk>|{RUN}(?:(?:'|(?<=\d)[.,:](?=\d)){RUN})*|{CHARACTER}", regex.V1)

PARTS = (
    "etc St. Dr. Gen. the Ship's $5.20 1,000 3rd 10:30 a.m. <unk> [a b] é ß İ 天 ก้ ½ -- x_y @@ ▁"
)
SHORT_FORMS = "etc st St Dr gen Gen sen the Main of . , - ' a com"
TEXTS = st.lists(
    st.sampled_from([*PARTS.split(), " ", " ", " ", "\n", "\t", "’", ".", ",", "\u00ad", "\1"])
    | st.text(max_size=3),
    max_size=14,
).map("".join)
VOCABULARIES = [
    Vocabulary.of([*MARKERS, "the", "ship's", "et", "five", "天", *more], normaliser)
    for normaliser, more in (
        (Normaliser("en"), ()),
        (Normaliser("tr"), ()),
        (WrittenNormaliser(), ()),
        (Normaliser("en"), ("The", "a.m.", "天天")),
    )
]


@settings(max_examples=400)
@given(TEXTS)
def test_the_kernel_cuts_as_a_regular_expression_does(text):
    assert words_in(letters.lowered(text)) == WORD.findall(letters.lowered(text))


@settings(max_examples=400)
@given(st.lists(TEXTS, min_size=1, max_size=3), st.sampled_from(VOCABULARIES))
def test_words_keys_and_offsets_never_disagree(texts, vocabulary):
    batch = vocabulary.read(texts)
    assert batch.keys.tolist() == [key for sentence in batch for key in sentence.keys.tolist()]
    for sentence in batch:
        alone, words, places = vocabulary.sentence(sentence.text), sentence.words, sentence.places
        assert len(words) == len(places) == len(sentence.keys) - 1
        assert (alone.words, alone.places) == (words, places)
        assert alone.keys.tolist() == sentence.keys.tolist()
        assert places == sorted(places)
        assert {w for own in sentence.words_of_pieces for w in own} == set(range(len(words)))
        if len(vocabulary.irregular) == 0:
            assert vocabulary.keys([words]).tolist() == sentence.keys.tolist()
            assert vocabulary.normaliser.words(masked(sentence.text)) == words
            for word, (start, end, is_literal) in zip(words, places, strict=True):
                assert (
                    not is_literal
                    or vocabulary.normaliser.lowered(sentence.text[start:end]) == word
                )


@given(st.lists(st.sampled_from([*SHORT_FORMS.split(), *" " * 9])))
def test_text_that_skips_the_rules_is_text_that_they_would_not_change(parts):
    normaliser, text = Normaliser("en"), "".join(parts)
    # A tab is a space that always has the rules tried.
    assert VOCABULARIES[0].words(text) == VOCABULARIES[0].words(f"{text}\t")
    assert normaliser.words(text) == normaliser.words(f"{text}\t")


@pytest.mark.parametrize(
    ("text", "spoken"),
    [
        ("etc etc yeah", "et cetera et cetera yeah"),
        ("He lives on Main St.", "he lives on main street"),
        ("Take 5th St. to Mulholland Dr. today", "take fifth street to mulholland drive today"),
        ("BAKER ST WAS EMPTY", "baker street was empty"),
        ("Visit St. Louis and Mount St. Helens", "visit st louis and mount st helens"),
        ("Ask Dr. Lee, or the Dr. next door", "ask dr lee or the dr next door"),
        ("See https://a.io/b?c=1, or ann@b.org.", "see <unk> or <unk>"),
        ("Set MAX_SIZE in ~/app/main.py [BLANK_AUDIO]", "set <unk> in <unk>"),
        ("and/or Node.js, e.g. in the U.S.", "and or node js e g in the u s"),
    ],
)
def test_text_is_read_as_it_is_spoken(text, spoken):
    assert VOCABULARIES[0].words(text) == spoken.split()


def test_a_title_does_not_end_a_sentence():
    sentence = VOCABULARIES[0].sentence("Ask Mr. Lee. He knows.")
    assert [sentence.words[at] for at in sorted(sentence.openings) if at < 5] == ["ask", "he"]


def test_a_winner_that_is_handed_on_commits_as_its_text_does(model):
    handed, plain = model.session(), model.session()
    for text in ("etc etc yeah", "The ship, Zebulon's, cost $5."):
        ranking = handed.rescore(
            [Hypothesis(text)], repair=True, repair_threshold=1, confidence=True
        )
        for session in (handed, plain):
            session.commit(ranking.best.text)
    assert handed.words == plain.words == len(model.vocabulary.words("etc etc yeah")) + 6
    assert handed.rescore([Hypothesis("the ship")]) == plain.rescore([Hypothesis("the ship")])
