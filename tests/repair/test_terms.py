"""Listed terms, rules and context, with the built-in model and the shipped judge."""

import json

import pytest

import multispan
from multispan import Hypothesis, InputError, MultispanWarning
from multispan.formats.phrases import read_phrases
from multispan.options import Options
from multispan.text.phrase_syntax import Term, parse_terms, rule_line
from support import DATA, cli, write


@pytest.mark.parametrize(
    ("term", "heard", "written"),
    [
        ("amlodipine", "He takes amlodopine daily.", "He takes amlodipine daily."),
        ("anticoagulants", "He takes an anticoagulint.", "He takes an anticoagulant."),
        ("Terraform", "We wrote it in Terriform.", "We wrote it in Terraform."),
        ("Greta Lindqvist", "It was Greta Lindquist's plan.", "It was Greta Lindqvist's plan."),
        ("SQLite", "It is stored in sqlite.", "It is stored in SQLite."),
        ("DynamoDB", "Dynamo DB's bill came.", "DynamoDB's bill came."),
        ("EC2", "Start an E C two box.", "Start an EC2 box."),
        ("HbA1c", "Her HBA 1 C is high.", "Her HbA1c is high."),
        ("Vue.js", "We use vue js here.", "We use Vue.js here."),
        ("F#", "I write F sharp daily.", "I write F# daily."),
        ("NHS", "The N.H.S. paid for it.", "The NHS paid for it."),
        ("changeset", "Both change sets landed.", "Both changesets landed."),
        ("Søren Åberg", "Ask Soren Aberg now.", "Ask Søren Åberg now."),
        ("my sequel -> MySQL", "My sequel's log is full.", "MySQL's log is full."),
        ("v two -> v2", "Ship V 2 today.", "Ship v2 today."),
        ("(sounds like: you know)", "It is, you know, fine.", "It is fine."),
        ("東京 (sounds like: 凍京)", "凍京に行きます。", "東京に行きます。"),
        ("Verstärker", "Der neue Vorstärker ist kaputt.", "Der neue Verstärker ist kaputt."),
    ],
)
def test_a_term_gets_its_listed_spelling(mended, term, heard, written):
    assert mended(heard, term) == written


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ("Spark, Go, SAGE, Word", "One spark of sage advice, and we go without a word."),
        ("Salesforce", "We have doubled our sales force."),
        ("EC2", "Start an EC3 box."),
        ("Grafana", "See grafana.com/docs, GRAFANA_URL or ops@grafana.net."),
        ("inhalers, wheezing", "The inhaler's empty, and she wheezed."),
        ("Lindqvist", "The Lindqvists and Lindqvist's dog came."),
        ("Greta Lindqvist", "We gave Greta liquids."),
        ("Verstärker", "Das liegt an den Verstärkern im Keller."),
        ("Nowak", "Wczoraj rozmawiałam z Nowakiem o tym."),
        ("Milano", "Non sono mai stato in quel posto, ma mi piace la gente."),
        ("", "The protocol works trustlessly, and the pain is near the navel."),
        ("", "I think that 's what they 're for."),
    ],
)
def test_right_text_is_left_alone(mended, terms, text):
    assert mended(text, terms) == text


def test_only_a_rule_is_certain(mended):
    text, terms = "We use sqlite, amlodopine and kube control.", ("SQLite", "amlodipine")
    found = mended(text, *terms, "kube control -> kubectl", threshold=1)
    assert found == "We use sqlite, amlodopine and kubectl."


def test_a_word_is_told_from_a_non_word_whatever_the_bundle(model):
    known = model.frequencies
    words = [known.of(w, "en").is_word for w in ("loratadine", "trustlessly", "luratidine")]
    assert words == [True, True, False]


def test_a_contexts_terms_need_no_list(english, tmp_path):
    notes = write(
        tmp_path / "notes.md", "# Agenda\n\n" + "- Renewal for Halvorsen, with *Okonkwo*\n" * 3
    )
    talk = write(tmp_path / "talk.txt", "The renewal for Halverson is due.\r\n")
    done = cli("repair", talk, "--context", notes)
    assert done.stdout == "The renewal for Halvorsen is due.\n"
    session = english.session(context=notes.read_text())
    (change,) = session.rescore([Hypothesis(talk.read_text())], repair=True).best.repairs
    assert change.source == "context"
    assert english.session().rescore([Hypothesis(talk.read_text())], repair=True).best.repairs == []


@pytest.mark.parametrize(
    ("heard", "meant", "later", "wanted"),
    [
        ("we met at quillsoft", "we met at QuillSoft", "Is quillsoft open?", "Is QuillSoft open?"),
        ("Ask Amy Sin now.", "Ask Amy Synn now.", "I saw Amy Sin.", "I saw Amy Synn."),
        ("Call on teams now.", "Call on Teams now.", "Both teams won.", "Both teams won."),
    ],
)
def test_corrections_of_case_and_of_names_are_learned(english, heard, meant, later, wanted):
    session = english.session()
    session.commit(heard, utterance_id="u")
    session.correct("u", meant)
    assert len(session.corrections()) == 1
    assert session.rescore([Hypothesis(later)], repair=True).best.text == wanted


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "Ada Lee, Grafana\n"),
        ("a.txt", "# People\n\n1. Ada Lee\n* **Grafana**  # dashboards\n"),
        ("a.txt", '"Ada\xa0Lee",\nGrafana :2.5\n'),
        ("a.txt", "Ada Lee\t3\nGrafana\t1.5\n"),
        ("a.csv", "Kind;Term\nperson;Ada Lee\ntool;Grafana\n"),
        ("a.csv", "Ada Lee,2\nGrafana,1\n"),
        ("a.csv", "Ada Lee\nGrafana\n"),
        ("a.json", '{"people": ["Ada Lee"], "tools": [{"term": "Grafana", "boost": 2}]}'),
        ("a.json", '```json\n// Names\n["Ada Lee", "Grafana"]\n```\n'),
        ("a.json", '{"Ada Lee": 2, "Grafana": 1}'),
    ],
)
def test_a_list_is_read_as_people_keep_it(tmp_path, name, content):
    terms = parse_terms(read_phrases(write(tmp_path / name, content)))
    assert [term.written for term in terms] == ["Ada Lee", "Grafana"]


@pytest.mark.parametrize(
    ("line", "terms"),
    [
        ("Oyelaran :2.5", [Term("Oyelaran", (), 2.5)]),
        ("Oyelaran\t-3", [Term("Oyelaran", (), -3)]),
        ("Oyelaran:500, wharf :-99", [Term("Oyelaran", (), 10), Term("wharf", (), -10)]),
        ("Oyelaran, wharf :.5", [Term("Oyelaran"), Term("wharf", (), 0.5)]),
        ("wharf :2\nwharf :0", [Term("wharf", (), 0)]),
        ("Psalm 23:4", [Term("Psalm 23:4")]),
        ("engine x -> nginx :3", [Term("nginx", ("engine x",), 3)]),
        ("nginx (sounds like: engine x) :3", [Term("nginx", ("engine x",), 3)]),
    ],
)
def test_a_weight_is_read_clipped_and_written_back(line, terms):
    assert parse_terms([line]) == parse_terms(map(rule_line, terms)) == terms


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.txt", "aid a lee, eight a lee => Ada Lee\n"),
        ("a.csv", 'heard,written\n"aid a lee, eight a lee",Ada Lee\n'),
        ("a.json", '[{"content": "Ada Lee", "sounds_like": ["aid a lee", "eight a lee"]}]'),
        ("a.json", '{"aid a lee; eight a lee": "Ada Lee"}'),
    ],
)
def test_so_are_rules(tmp_path, name, content):
    terms = parse_terms(read_phrases(write(tmp_path / name, content)))
    assert terms == [Term("Ada Lee", ("aid a lee", "eight a lee"))]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json", "[1, 2]", "no terms|string"),
        ("a.json", '["Ada Lee", ', "not valid JSON"),
        ("a.csv", "Ada Lee,person\nGrafana,tool\n", "header"),
        (
            "a.txt",
            "we met on the first day of the year and spoke at length about it all\n",
            "prose",
        ),
    ],
)
def test_a_list_that_cannot_be_understood_is_refused(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=f"{name}, line 1.*({cause})"):
        read_phrases(write(tmp_path / name, content))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.json", '{"Ada Lee": 3, "wharf": -0.5}'),
        ("a.json", '[["Ada Lee", 3], ["wharf", -0.5]]'),
        ("a.json", '[{"value": "Ada Lee", "boost": 3}, {"term": "wharf", "weight": "-0.5"}]'),
        ("a.csv", "Ada Lee,3\nwharf,-0.5\n"),
        ("a.csv", "Term;Weight\nAda Lee;3\nwharf;−0,5\n"),
    ],
)
def test_so_are_weights(tmp_path, name, content):
    assert read_phrases(write(tmp_path / name, content)) == ["Ada Lee :3", "wharf :-0.5"]


def test_a_weight_that_is_no_number_and_a_table_with_no_rows_give_warnings(tmp_path):
    with pytest.warns(MultispanWarning, match="'high' is not a number"):
        assert read_phrases(write(tmp_path / "a.csv", "term,weight\nAda,high\n")) == ["Ada"]
    with pytest.warns(MultispanWarning, match="lists no terms"):
        assert read_phrases(write(tmp_path / "a.csv", "term,sounds like,weight\n")) == []


def test_a_column_of_counts_is_no_weights(tmp_path):
    assert read_phrases(write(tmp_path / "a.csv", "Ada,1520\nGrafana,7\n")) == ["Ada", "Grafana"]


def test_a_header_may_explain_itself_and_a_row_may_be_short(tmp_path):
    table = write(tmp_path / "a.csv", "Word(s),Spoken Form (If Different)\nnpm,N P M\nOAuth\n")
    assert read_phrases(table) == ["npm (sounds like: N P M)", "OAuth"]


def test_a_list_may_be_in_any_encoding_that_a_transcript_may(tmp_path):
    (file := tmp_path / "a.csv").write_bytes("name;role\r\nBjörn Sætre;chair\r\n".encode("cp1252"))
    with pytest.warns(MultispanWarning, match="Windows-1252"):
        assert read_phrases(file) == ["Björn Sætre"]
    file.write_bytes("Björn Sætre\n".encode("utf-16"))
    assert read_phrases(file) == ["Björn Sætre"]
    file.write_bytes("Дмитрий\n".encode("cp1251"))
    assert read_phrases(file, "cp1251") == ["Дмитрий"]
    with pytest.raises(InputError, match="--encoding"):
        read_phrases(file)


def test_a_map_of_lists_holds_aliases_or_headings_and_is_refused_if_in_doubt(tmp_path):
    def read(value):
        return read_phrases(write(tmp_path / "a.json", json.dumps(value)))

    aliases = {"Okafor": ["Ocafer", "oak a four"], "Niamh": ["Neem"], "Figma": []}
    assert read(aliases) == [
        "Okafor (sounds like: Ocafer, oak a four)",
        "Niamh (sounds like: Neem)",
        "Figma",
    ]
    assert read({"team": ["Tim", "Tom"], "tools": ["Figma"]}) == ["Tim", "Tom", "Figma"]
    with pytest.raises(InputError, match="'Okafor' may be a heading"):
        read({"Okafor": ["Ocafer"], "tools": ["Figma"]})


def test_typeset_letters_are_written_plainly(mended):
    notes = "A note by Grifﬁths on the Waﬄeton account. We owe Waﬄeton a reply, and Waﬄeton knows."
    heard = "The account of Waffelton is due."
    assert (
        mended(heard, context=notes) == mended(heard, "Waﬄe\xadton") == heard.replace("elt", "let")
    )


def test_a_weight_scales_the_odds_of_an_edit_and_never_outbids_right_words(english, mended):
    def chance(weight):
        session = english.session(phrases=[f"Terraform :{weight}"])
        heard = [Hypothesis("We wrote it in Terriform.")]
        return (
            session.rescore(heard, repair=True, repair_threshold=0.05).best.repairs[0].probability
        )

    assert chance(0.2) < chance(1) < chance(5)
    for weight in (0.001, 0, -2):
        assert mended("It is in Terriform.", f"Terraform :{weight}") == "It is in Terriform."
    assert mended("We doubled our sales force.", "Salesforce :10") == "We doubled our sales force."


def test_no_source_writes_a_suppressed_term(mended):
    heard, notes = "The renewal for Halverson is due.", "A renewal for Halvorsen. " * 3
    assert "Halvorsen" in mended(heard, context=notes)
    assert mended(heard, "Halvorsen :-1", context=notes) == heard
    assert mended(heard, "for Halvorsen :-1", context=notes) == heard
    assert mended(heard, "Ingrid Halvorsen", "Halvorsen :-1") == heard


@pytest.mark.parametrize(
    ("term", "heard", "added"),
    [
        ("Bo Wojciechowski", "Please ask Wojciechowsky about it.", "Bo"),
        ("Azure Kubernetes", "We run Kubernetes there.", "Azure"),
        ("hydrochlorothiazide", "She takes hy, drochlorothiazide daily.", "hydro"),
    ],
)
def test_no_word_is_added_for_a_term(mended, term, heard, added):
    assert added not in mended(heard, f"{term} :10", threshold=0.05)


def test_a_name_takes_the_place_of_both_its_halves(mended):
    notes = "We rely on ANYSHARDLOG here. " * 9
    heard = "I know any Shardlog is what we rely on."
    assert mended(heard, context=notes, threshold=0.05) == heard.replace(
        "any Shardlog", "ANYSHARDLOG"
    )


def test_a_name_may_begin_like_a_number_or_a_negation(mended):
    assert mended("Shares of no vartis rose.", "Novartis") == "Shares of Novartis rose."
    assert mended("There is no table.", "notable", threshold=0.01) == "There is no table."


@pytest.mark.parametrize("rest", ["ok, ok.", "via API, no?", "etc, etc.", "API ok"])
def test_words_that_other_languages_share_leave_a_short_sentence_english(english, rest):
    heard = [Hypothesis(f"Terriform {rest}")]
    outcome = english.session(phrases=["Terraform"]).rank(heard, Options(repair=True))
    assert not outcome.review.draft.is_foreign
    assert outcome.ranking.best.text == f"Terraform {rest}"


@pytest.mark.parametrize(
    ("term", "heard", "written"),
    [
        ("Aldous Wrenn", "La novela es de Aldous Wren y se vende bien.", "Aldous Wrenn"),
        ("Dosantos", "Ayer hablamos con el señor dos antos en la plaza.", "Dosantos"),
        ("Tlaquepaque", "Pasamos el verano en Tlakepake con los niños.", "Tlaquepaque"),
        ("Ouarzazate", "Nous sommes partis d'Ouarsazat avec les enfants.", "d'Ouarzazate"),
        ("Przybylski", "Das ist Pschybilskis Büro, und es ist nicht groß.", "Przybylskis"),
        ("Kowalewski", "Rozmawiałem wczoraj z Kowalefskim o tym, że nie ma czasu.", "Kowalewskim"),
    ],
)
def test_names_are_mended_in_other_languages(mended, term, heard, written):
    assert f" {written} " in mended(heard, term)


@pytest.mark.parametrize(
    ("terms", "text"),
    [
        ("Ouarzazate, Histoine", "Nous avons lu l'histoire d'Ouarzazate avec les enfants."),
        ("Möller, Schritte", "Herr Müller ist mit einem Schritt an der Tür."),
        ("Wattenscheid", "Die Wattenscheider und Wattenscheids Gäste sind nicht da."),
        ("Daniela, Mercedo", "Daniel fue al mercado con los niños."),
    ],
)
def test_right_words_of_other_languages_stay(mended, terms, text):
    assert mended(text, terms) == text


def test_tags_are_no_words_and_stay_round_a_repair(english, mended):
    tagged = '<font color="red">Ask</font> <context>greta lindquist</context> <i>now</i><spk:2>'
    plain = "Ask greta lindquist now"
    scores = [english.session().rescore([Hypothesis(t)]).best.lm_logprob for t in (tagged, plain)]
    assert scores[0] == scores[1]
    assert mended(tagged, "Greta Lindqvist") == tagged.replace("greta lindquist", "Greta Lindqvist")


def test_lists_and_fillers_are_the_same_over_http(server):
    body = {"hypotheses": [{"text": "Um, we use kube control and sqlite."}], "repair": True}
    phrases = ["- SQLite :2", "kube control -> kubectl"]
    answer = server.ok("/v1/rescore", **body, phrases=phrases, drop_fillers=True)
    assert answer["hypotheses"][0]["text"] == "We use kubectl and SQLite."


@pytest.mark.skipif(not DATA.is_dir(), reason="the public data is not here")
def test_real_speech_gets_fewer_errors(english):
    folder = DATA / "modern" / "calls" / "dev"
    call = multispan.read_utterances(folder / "whisper", references=folder / "references.txt")[0]
    phrases = read_phrases(folder / "phrases" / f"{call.id}.txt")
    options = {"methods": ["multispan"], "repair": True, "phrases": phrases}
    found = multispan.evaluate(english, [call], **options).systems
    assert found["multispan"].errors <= found["none"].errors - 5
    assert found["multispan"].phrase_recall > found["none"].phrase_recall
