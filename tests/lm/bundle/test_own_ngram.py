"""An ARPA file or a KenLM binary in place of a bundle."""

import gzip
import math
import random
import shutil

import kenlm
import pytest

import multispan
from multispan import Hypothesis, InputError
from ngrams import unigram_arpa
from processes import Server
from spelling import LETTERS, bigram_of, matrix_of
from support import FIXTURES, cli, write

HAS_WORDS = 100
"""The place of that flag in a KenLM binary."""


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(params=["small.arpa", "small.binary"])
def ngram(request, tmp_path):
    return shutil.copy(FIXTURES / request.param, tmp_path / request.param)


def test_it_scores_as_kenlm_does(ngram):
    session, peer = multispan.Model(ngram).session(method="ngram"), kenlm.Model(str(ngram))
    for text in ("THE SHIP AND THE QUOKKA", "THE ZEBRA"):
        found = session.rescore([Hypothesis(text.lower())]).best.lm_logprob
        assert found == pytest.approx(peer.score(text) * math.log(10), abs=1e-4)


def test_it_gets_the_documents_words_and_the_terms(ngram):
    model = multispan.Model(ngram)
    matrix = matrix_of("the zorvex", sure=12, doubts=[(8, "a", 0.5)])
    found = [
        model.session(**given).decode(matrix, LETTERS).best.text
        for given in ({}, {"context": "the zorvex and the ship"}, {"phrases": ["Zorvex"]})
    ]
    assert found == ["the zorvax", "the zorvex", "the zorvex"]
    session = model.session(context="the ship", phrases=["Kubernetes"])
    assert session.topics() == []
    assert (
        session.rescore([Hypothesis("the Cubernetes")], repair=True).best.text == "the Kubernetes"
    )
    with pytest.raises(InputError, match="train a bundle with --ngram"):
        model.session(method="direct")


def test_the_index_is_built_once_and_again_if_it_or_the_file_changes(tmp_path):
    file = write(tmp_path / "lm.arpa.gz", gzip.compress((FIXTURES / "small.arpa").read_bytes()))
    folder = multispan.Model(file).path
    built = (folder / "manifest.json").stat().st_mtime_ns
    assert multispan.Model(file).path == folder
    assert (folder / "manifest.json").stat().st_mtime_ns == built
    (folder / "arrays" / "index.word.npy").write_bytes(b"cut off")
    assert multispan.Model(file).describe()["vocabulary"] == 8
    write(file, unigram_arpa(["ship", "crew"]))
    assert multispan.Model(file).describe()["vocabulary"] == 2


def test_a_binarys_own_words_come_before_any_list_beside_it(tmp_path):
    file = shutil.copy(FIXTURES / "small.binary", tmp_path / "lm.bin")
    write(tmp_path / "vocab.txt", "THE\n##S\n")
    assert multispan.Model(file).describe()["vocabulary"] == 8


def test_a_binary_that_has_no_words_takes_them_from_a_list(tmp_path):
    data = bytearray((FIXTURES / "small.binary").read_bytes())
    data[HAS_WORDS] = 0
    file = write(tmp_path / "lm.bin", bytes(data[: data.rfind(b"<unk>\0")]))
    with pytest.raises(InputError, match="does not list its words"):
        multispan.Model(file)
    write(tmp_path / "unigrams.txt", "THE\nSHIP\nZEBRA\n")
    assert multispan.Model(file).describe()["vocabulary"] == 2


def test_another_language(tmp_path):
    file = write(
        tmp_path / "ru.arpa",
        unigram_arpa(["и", "в", "не", "на", "что", "он", "как", "это", "мир", "привет"]),
    )
    model, tokens = multispan.Model(file), ["<pad>", "|", *"приветмаы"]
    matrix = matrix_of("привет мир", tokens, doubts=[(8, "ы", 1)])
    ranking = model.session().decode(matrix, tokens)
    assert (ranking.first_pass, ranking.best.text) == ("привет мыр", "привет мир")


def test_a_file_that_is_no_ngram_is_refused(tmp_path):
    with pytest.raises(InputError, match="not ARPA, nor a KenLM binary"):
        multispan.Model(write(tmp_path / "notes.txt", "the ship"))


def test_the_commands_and_the_server_take_one(tmp_path):
    file = FIXTURES / "small.arpa"
    lists = write(
        tmp_path / "a.jsonl", [{"id": "a", "hyps": ["the sheep", "the ship"], "ref": "the ship"}]
    )
    cli("tune", lists, "--model", file)
    assert multispan.Model(file).describe()["tuned"] == ["multispan", "ngram"]
    with Server(file, tmp_path) as server:
        answer = server.ok("/v1/next", prefix="the", top_k=1)
        assert answer["words"][0]["word"] == "SHIP"


SPELLINGS = [
    "the a of and to in is it etc mr dr st 25 mg 5 km ok million $5 a.m. uh-huh , . don't 'em",
    "The the Essen essen ESSEN U.S. u.s. E-Mail e-mail Straße Strasse straße ß I i",
    "peut-être peut être l' l'eau aujourd'hui aujourd’hui œuf Œuf É é 1er n° -t-il",
    "كُتِبَ كَتَبَ كتب الدَّرْسُ الوَلَدُ ٢٥ שָׁלוֹם שלום ـه",
    "ฉัน กิน ข้าว ข่าว น้ำ ทำ ก ๆ ຂ້ອຍ ខ្ញុំ",
    "你 好 你好 世界 世 界 3月 T恤 わたし は がくせい ｶﾀｶﾅ カタカナ １ 。",
    "ışık Işık İz iz ως ωσ ΩΣ मैं ज़रा क्\u200dष می\u200cروم 한국어 [noise] <sil>",
]


@pytest.mark.parametrize("spellings", SPELLINGS)
def test_a_sentences_score_is_kenlms_own_in_any_script(tmp_path, spellings):
    rng, words = random.Random(spellings), spellings.split()
    corpus = [spellings, *(" ".join(rng.choices(words, k=6)) for _ in range(40))]
    file = bigram_of(tmp_path / "lm.arpa", corpus)
    session, peer = multispan.Model(file).session(method="ngram"), kenlm.Model(file)
    for _ in range(300):
        text = " ".join(rng.choices([*words, "zzq", "жщ"], k=rng.randint(1, 6)))
        found = session.rescore([Hypothesis(text)]).best.lm_logprob
        assert found == pytest.approx(peer.score(text) * math.log(10), abs=1e-3), text


@pytest.mark.parametrize(
    "units", [[*"abcdefghijklmnopqrstuvwxyz|"], [chr(100 + token) for token in range(62, 300)]]
)
def test_an_ngram_of_letters_or_encoded_tokens_is_refused(tmp_path, units):
    with pytest.raises(InputError, match="a model of letters, or of tokens as NeMo"):
        multispan.Model(bigram_of(tmp_path / "lm.arpa", [" ".join(units)]))
