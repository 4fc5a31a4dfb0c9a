"""No step drops a difference of meaning, and repairing twice changes nothing more."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import multispan
from multispan import Hypothesis, Utterance
from multispan.records import Repair
from multispan.repair.invented import repetitions
from multispan.repair.rewriting import applied, composed

pytestmark = pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")

DIFFERENCES = """can|can't does|doesn’t is|isn't |not |never with|without able|unable legal|illegal
    toxic|non-toxic hypothyroid|hyperthyroid increase|decrease inpatient|outpatient left|right
    harmful|harmless 15|50 1.5|15 5|-5 $5|€5 5|5% fifteen|fifty twenty-one|twenty-two 1/2|12 |nine
    5mg|5mcg milligrams|micrograms daily|weekly"""
WORDS = """nurse garden window morning letter doctor table river yellow market friend story paper
    kitchen bridge winter engine basket village teacher carry follow gently because""".split()  # noqa: SIM905


@st.composite
def pairs(draw, margin=0):
    """Two sentences that differ only in meaning, and the words in which they differ."""
    words = draw(st.permutations(WORDS))[: draw(st.integers(17, 22))]
    at = draw(st.integers(margin, len(words) - margin))
    sides = draw(st.permutations(draw(st.sampled_from(DIFFERENCES.split())).split("|")))
    return [" ".join(filter(None, [*words[:at], side, *words[at:]])) for side in sides], sides


def repaired(english, text, **options):
    utterance = Utterance("", [Hypothesis(text)], is_transcript=True)
    return multispan.rescore(english, [utterance], repair=True, **options)[0].best.text


@given(pairs(), st.sampled_from([-1, 1]))
def test_the_guard_keeps_a_difference_of_meaning(english, pair, sign):
    (answer, rival), _ = pair
    weights = {"ngram": 5.0 * sign, "letters": 20.0 * sign}
    hypotheses = [Hypothesis(answer, -2), Hypothesis(rival, -6)]
    assert english.session().rescore(hypotheses, weights=weights).best.text == answer


@given(pairs())
def test_repair_keeps_a_difference_of_meaning(english, pair):
    (said, other), (side, other_side) = pair
    words = other.split()
    terms = [other_side, *(" ".join(words[at : at + 3]) for at in range(len(words)))]
    found = repaired(english, said, phrases=terms, context=other, repair_threshold=0.01).split()
    assert not side or side in found
    assert other_side not in found


CHUNKED = "".join(
    f"So {clause} {clause} at last. "
    for clause in (
        "the board has asked us to look at the cost of a new roof for the hall",
        "our neighbours would like the fence to be painted in the same green as their gate",
    )
)
"""Overlaps, after which any near copy is taken for another."""


@given(pairs(), st.booleans())
def test_deletion_keeps_sentences_that_differ_in_meaning(pair, are_apart):
    one, other = (f"{text[0].upper()}{text[1:]}. " for text in pair[0])
    texts = [CHUNKED, one, other] if are_apart else [CHUNKED + one + other]
    assert sum(map(len, repetitions(texts))) == 2
    assert sum(map(len, repetitions([CHUNKED, one, one]))) == 3


@given(pairs(margin=1))
def test_deletion_keeps_clauses_that_differ_in_meaning(pair):
    assert len(repetitions([f"{CHUNKED}Then {' and '.join(pair[0])} today"])[0]) == 2


def test_a_false_start_that_is_a_number_or_a_negation_stays(mended):
    for text in ("It took six- sixteen days.", "There is no- nothing left."):
        assert mended(text, drop_fillers=True) == text


@pytest.mark.parametrize(
    ("rules", "text", "wanted"),
    [
        (
            "vue -> Vue.js",
            "Vue.js is vue, and Vue.js's too.",
            "Vue.js is Vue.js, and Vue.js's too.",
        ),
        ("york -> New York", "From New York to york.", "From New York to New York."),
        ("Postgres Pro\npostgres -> PostgreSQL", "Try Postgres Pro.", "Try Postgres Pro."),
        ("colour -> color\ncolor -> hue", "A colour and a color.", "A hue and a hue."),
        ("cat -> dog\ndog -> cat\nhen -> fox", "A cat, a dog, a hen.", "A cat, a dog, a fox."),
    ],
)
def test_a_rule_leaves_what_a_list_writes_and_follows_other_rules(mended, rules, text, wanted):
    assert mended(text, rules) == wanted == mended(wanted, rules)


TOKENS = "node Node.js studio code the the um Terriform Terraform sqlite you know 5 no cat's 天"
tokens = st.sampled_from(TOKENS.split())
phrases = st.lists(tokens, min_size=1, max_size=3).map(" ".join)
lines = phrases | st.builds("{} -> {}".format, phrases, phrases | st.just(""))
texts = st.lists(st.tuples(tokens, st.sampled_from([" ", " ", " ", ", ", ". "])), max_size=12).map(
    lambda parts: "".join(map("".join, parts))
)


@given(texts, st.lists(lines, max_size=6), st.sampled_from([None, 0.05]), st.booleans())
def test_repairing_twice_changes_nothing_more(english, text, terms, threshold, drop_fillers):
    def once(text):
        options = {"repair_threshold": threshold, "drop_fillers": drop_fillers}
        best = (
            english.session(phrases=terms).rescore([Hypothesis(text)], repair=True, **options).best
        )
        assert applied(text, best.repairs) == best.text
        return best.text

    assert once(first := once(text)) == first


@given(st.data())
def test_two_rounds_of_repairs_make_one(data):
    def repairs_of(text):
        cuts = sorted(data.draw(st.lists(st.integers(0, len(text)), max_size=8)))
        spans = [(a, b) for a, b in zip(cuts[::2], cuts[1::2], strict=False) if a < b]
        news = st.text("XY", max_size=3)
        return [Repair(a, b, text[a:b], data.draw(news), "rule", 1) for a, b in spans]

    text = "abcdefghij"
    between = applied(text, first := repairs_of(text))
    both = composed(text, first, then := repairs_of(between))
    assert applied(text, both) == applied(between, then)
    assert all(text[repair.start : repair.end] == repair.old for repair in both)
