import gzip
import math
import random
import subprocess
from collections import defaultdict

import kenlm
import numpy as np
import pytest

import multispan
import toy
from multispan import Hypothesis, InputError, Utterance
from multispan.evaluation.errors import count_errors, oracle_errors
from multispan.evaluation.tokens import Tokeniser
from multispan.formats.lattices.writers import LATTICE_WRITERS
from multispan.formats.reading import parse_lattice
from multispan.formats.source import ReadOptions
from multispan.lattices.confusion import Aligner
from multispan.lattices.search import Pruning
from multispan.model.options import Options
from support import FIXTURES, FORMATS, cli, json_lines, needs_data, program, write

WORDS = Tokeniser("word", "basic", "en")
NO_PRUNING = Pruning(math.inf, 10_000, 10**6, merge_histories=False)
LABELS = ["the", "ship", "sail", "sale", "price", "zebra", "!NULL", "crew-deck", "<sil>"]
FORK = """VERSION=1.0
N=4 L=4
I=0 t=0.0
I=1 t=0.5
I=2 t=1.0
I=3 t=1.2
J=0 S=0 E=1 W=the a=-1
J=1 S=1 E=2 W=sale a=-2.0
J=2 S=1 E=2 W=sail(2) a=-2.5
J=3 S=2 E=3 W=</s>
"""


def parsed(text, **options):
    return parse_lattice(text, None, ReadOptions(files_allowed=False, **options))


def random_lattice(seed, nodes=7):
    """SLF text, and each path's sentence, acoustic score and language score."""
    rng = random.Random(seed)
    ends = [(n, n + 1) for n in range(nodes - 1)]
    ends += [tuple(sorted(rng.sample(range(nodes), 2))) for _ in range(nodes + 2)]
    links = [
        (*e, rng.choice(LABELS), round(rng.uniform(-4, 0), 3), round(rng.uniform(-2, 0), 3))
        for e in ends
    ]
    rng.shuffle(links)
    lines = [f"N={nodes} L={len(links)}", *(f"I={n} t={n / 10}" for n in range(nodes))]
    lines += ["J={} S={} E={} W={} a={} l={}".format(j, *link) for j, link in enumerate(links)]

    def onward(node):
        if node == nodes - 1:
            yield [], 0, 0
        for _, end, word, a, lm in (link for link in links if link[0] == node):
            for words, acoustic, language in onward(end):
                yield [word] * word[0].isalpha() + words, acoustic + a, language + lm

    return "\n".join(lines), [(" ".join(words), a, lm) for words, a, lm in onward(0)]


@pytest.mark.parametrize(
    "method", ["none", "ngram", "direct", "multispan", "topic-maxent", "topic-tree"]
)
@pytest.mark.parametrize("seed", range(8))
def test_with_no_pruning_the_search_equals_scoring_every_path(model, method, seed):
    text, paths = random_lattice(seed)
    session = model.session(method=method, context=toy.SEA, phrases=["the zebra", "sale"])
    weights = {"old_lm": -0.8, "ngram": 0.9, "semantic": 0.7, "words": 2, "unknown": -1, "boost": 3}
    weights["clear_lead"] = 1e6
    wanted = defaultdict(lambda: -math.inf)
    for sentence, acoustic, language in paths:
        alone = [Hypothesis(sentence, acoustic + language, language)]
        wanted[sentence] = max(wanted[sentence], session.rescore(alone, weights=weights).best.total)
    outcome = session._document.rank(parsed(text), Options(weights, n_best=6, pruning=NO_PRUNING))
    found = outcome.ranking.hypotheses
    assert [h.total for h in found] == pytest.approx(sorted(wanted.values())[::-1][:6], abs=1e-3)
    assert [h.total for h in found] == pytest.approx([wanted[h.text] for h in found], abs=1e-3)
    assert len({h.text for h in found}) == len(found)
    for write_lattice in LATTICE_WRITERS.values():
        again = parsed(write_lattice("a b", outcome.lattice))
        best = model.session(method="none").rescore_lattice(again).best
        assert (best.text, best.total) == (found[0].text, pytest.approx(found[0].total, abs=1e-3))


@pytest.mark.parametrize(
    "pruning", [Pruning(1e-9), Pruning(5, 1), Pruning(50, max_steps=0)], ids=str
)
def test_pruning_never_empties_a_lattice(model, pruning):
    for seed in range(30):
        text, paths = random_lattice(seed, 9)
        best = model.session()._document.rank(parsed(text), Options(pruning=pruning)).ranking.best
        assert best.text in {sentence for sentence, _, _ in paths}


@pytest.mark.parametrize("seed", range(10))
def test_the_oracle_and_the_confusion_network_against_every_path(seed):
    text, paths = random_lattice(seed)
    lattice, reference = parsed(text), ["the", "crew", "sail", "the", "ship"]
    fewest = min(count_errors(reference, sentence, WORDS) for sentence, _, _ in paths)
    assert (
        oracle_errors(Utterance("u", lattice=lattice, reference=" ".join(reference)), WORDS)
        == fewest
    )
    network = Aligner(lattice, 0.3, paths[0][0]).network()
    assert [sum(slot.words.values()) for slot in network] == pytest.approx(
        [1] * len(network), abs=2e-3
    )


def test_confidence_in_a_long_lattice_is_each_slots_own_share(model):
    rng, slots = random.Random(0), 3000
    costs = [[rng.uniform(0, 1), rng.uniform(1.1, 4), rng.uniform(1.1, 4)] for _ in range(slots)]
    links = [
        f"{n} {n + 1} {word}{'abcdefg'[n % 7]} 0,{cost},1\n"
        for n, own in enumerate(costs)
        for word, cost in zip(("x", "y", "z"), own, strict=True)
    ]
    lattice = parsed(f"u\n{''.join(links)}{slots}\n")
    ranking = model.session(method="none").rescore_lattice(
        lattice, n_best=1, confusion_network=True
    )
    shares = [math.exp(-own[0]) / sum(math.exp(-cost) for cost in own) for own in costs]
    found = [next(iter(slot.words.values())) for slot in ranking.confusion_network]
    assert found == pytest.approx(shares, abs=1e-3)


def test_context_times_posteriors_and_consensus(model):
    ranking = model.session(context=toy.SEA).rescore_lattice(parsed(FORK), confusion_network=True)
    assert [(w.word, w.start, w.end) for w in ranking.words] == [("the", 0, 0.5), ("sail", 0.5, 1)]
    assert ranking.consensus == "the sail"
    plain = model.session(method="none").rescore_lattice(parsed(FORK), confusion_network=True)
    sale = 1 / (1 + math.exp(-0.5))
    assert plain.confusion_network[1].words == pytest.approx({"sale": sale, "sail": 1 - sale})
    assert plain.words[0].confidence > plain.words[1].confidence


def test_the_consensus_can_differ_from_the_best_path(model):
    paths = [("a b", 0.4), ("c d", 0.3), ("c b", 0.05), ("e d", 0.25)]
    arcs = (
        f"0 {n} {s[0]} {-math.log(p)},0,\n{n} 9 {s[2]} 0,0,\n" for n, (s, p) in enumerate(paths, 1)
    )
    lattice = parsed("u\n" + "".join(arcs) + "9\n")
    ranking = model.session(method="none").rescore_lattice(lattice, confusion_network=True)
    assert (ranking.best.text, ranking.consensus) == ("a b", "a d")


def test_a_boosted_unknown_phrase_survives_the_beam(model):
    lattice = parsed(
        "u\n0 1 the 0,0,\n1 4 ship 0,0,\n0 2 ada 0,0,\n2 3 van 0,0,\n3 4 zed 0,0,\n4\n"
    )
    assert model.session().rescore_lattice(lattice).best.text == "the ship"
    assert (
        model.session(phrases=["Ada van Zed"]).rescore_lattice(lattice, beam=3).best.text
        == "ada van zed"
    )


@pytest.mark.parametrize(
    ("text", "sentence", "total"),
    [
        ("N=1 L=0\nI=0", "", 0),
        ("N=1 L=0\nI=0 W=ship", "ship", 0),
        ("N=2 L=1\nI=0 W=the\nI=1 W=ship\nJ=0 S=0 E=1 a=-2", "the ship", -2),
        (
            "base=10\nNODES=2 LINKS=1\nI=0\nI=1\nJ=0 START=0 END=1 WORD=a acoustic=-2",
            "a",
            -2 * math.log(10),
        ),
        (
            "base=0\nN=2 L=2\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=0.5\nJ=1 S=0 E=1 W=b a=0",
            "a",
            math.log(0.5),
        ),
        (
            "lmscale=2 acscale=3 prscale=5 wdpenalty=-7\nN=3 L=2\nI=0\nI=1\nI=2\n"
            "J=0 S=0 E=1 W=a a=-1 l=-1 r=-1\nJ=1 S=1 E=2 W=!NULL",
            "a",
            -17 / 2,
        ),
        (
            "N=4 L=3\nI=0\nI=1\nI=2\nI=3\nJ=0 S=0 E=1 W='em\nJ=1 S=1 E=2 W=caf\\303\\251 # note\n"
            'J=2 S=2 E=3 W="o\'er"',
            "'em café o'er",
            0,
        ),
        (
            FORK.replace("N=4 L=4", "N=7 L=6\nI=4 t=0.7\nI=5 t=0.2\nI=6")
            + "J=4 S=1 E=4 W=x\nJ=5 S=5 E=2 W=y",
            "the sale",
            -3,
        ),
        (
            "key\n5 1 7 the 1,2\n1 2 8 <eps>\n2 3 9 ship 0.5,0\n"
            "2 3 9 x Infinity,Infinity\n1 6 4 y\n3 1,1\n",
            "the ship",
            -5.5,
        ),
        ("key\n0\n", "", 0),
        ("17\n0 1 , 1,1,\n1 2 [noise] 1,1,\n2\n", "", -4),
    ],
    ids=range(11),
)
def test_dialects(model, text, sentence, total):
    best = model.session(method="none").rescore_lattice(parsed(text)).best
    assert (best.text, best.total) == (sentence, pytest.approx(total))


def test_pocketsphinx_times_are_word_starts(model):
    text = "# Lattice generated by PocketSphinx\nstart=2\nend=0\nN=3 L=2\nI=0 t=0.9 W=!SENT_END\n"
    text += "I=1 t=0.2 W=ship\nI=2 t=0.0 W=!SENT_START\nJ=0 S=1 E=0 a=-5\nJ=1 S=2 E=1 a=-1\n"
    (word,) = model.session().rescore_lattice(parsed(text)).words
    assert (word.word, word.start, word.end) == ("ship", 0.2, 0.9)


def test_kaldi_ids_and_frames(model):
    lattice = parsed(
        "u\n0 1 0 0,0,1_1\n1 2 4 0,0,2_2_2\n2\n", symbols={4: "ship"}, frame_shift=0.03
    )
    (word,) = model.session().rescore_lattice(lattice).words
    assert (word.word, word.start, word.end) == ("ship", 0.06, 0.15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FORK.replace("S=2 E=3", "S=2 E=2"), "line 10: this link is part of a cycle"),
        (FORK.replace("S=0 E=1", "S=0 E=8"), "line 7: node 8 is not defined"),
        (FORK[: FORK.index("J=3")], "line 9: the file is cut off"),
        (FORK.replace("a=-2.0", "a=nan"), "line 8: the a= score must be a finite number"),
        (FORK.replace("N=4", "start=3 end=0 N=4"), "no path leads"),
        ("u\n0 1 a 1,1,\n1 1 b 1,1,\n1\n", "line 3: this link is part of a cycle"),
        ("u\n0 1 a 1,1,\n1 2 b 1,1,\n", "line 3: .* cut off"),
        ("u\n0 1 a 1,1,\n1 2 b 1,1,\n2\n0 2 c 1.", "line 5"),
        ("u\n0 1 7 1,1,\n1\n", "line 2: the words are integer ids"),
        ("u\n0 1 a 1,1,\n0 2 b 1,1,\n1 9,9,\n2 3 th", "line 5: the file is cut off"),
    ],
    ids=range(10),
)
def test_a_bad_lattice_is_located(text, message):
    with pytest.raises(InputError, match=message):
        parsed(text)


def test_a_cut_off_archive_leaves_its_other_lattices_as_they_were(model, tmp_path):
    whole = "a-1\n0 1 4 1,1,\n1\n\n"
    write(tmp_path / "words.txt", "ship 4\n")
    write(tmp_path / "lat.1", whole + "a-2\n0 1 4 8.2")
    write(tmp_path / "lat.2", "b-1\n0 1 4 1,1,\n1\n\nb-2\n0 1 4 1,1,\n0 2 4 1,1,\n1 9,9,\n")
    write(tmp_path / "lat.3.gz", gzip.compress(whole.encode())[:-12])
    done = cli("rescore", tmp_path, "--model", model.path, "--output-format", "text", status=1)
    assert done.stdout == "a-1 ship\nb-1 ship\n"
    assert all(place in done.stderr for place in ("lat.1, line 6", "lat.2, line 8", "lat.3.gz"))


def test_numeric_keys(tmp_path):
    archive = write(tmp_path / "lat", "11\n0 1 a 1,1,\n1\n\n12\n\n13\n2 1 b 1,1,\n1\n\n")
    assert [u.id for u in multispan.read_utterances(archive)] == ["11", "12", "13"]


def test_octal_escapes_follow_the_encoding(tmp_path):
    path = write(tmp_path / "u.slf", "N=1 L=0\nI=0 W=\\304\\343\\272\\303\n")
    assert multispan.read_utterances(path, encoding="gbk")[0].lattice.labels == ["", "你好"]


@pytest.mark.parametrize("old", ["small.arpa", "small.binary"])
def test_the_old_model_is_subtracted(model, tmp_path, old):
    archive = "u\n0 1 THE 3,1,\n0 1 AND 2,2,\n1 2 SHIP 1,1,\n2 3 AND 2,0,\n2 1,0,\n3\n"
    (utterance,) = multispan.read_utterances(
        write(tmp_path / "u.lat", archive), old_lm=FIXTURES / old
    )
    peer = kenlm.Model(str(FIXTURES / "small.arpa"))
    costs = {"THE SHIP": 7, "AND SHIP": 7, "THE SHIP AND": 8, "AND SHIP AND": 8}
    for found in model.session(method="ngram").rescore_lattice(utterance.lattice).hypotheses:
        wanted = -costs.pop(found.text) - math.log(10) * peer.score(found.text) + found.lm_logprob
        assert found.total == pytest.approx(wanted, abs=1e-4)
    assert not costs


def test_one_bad_lattice_is_reported_and_the_rest_go_on(model, tmp_path):
    for name, text in (("a-1", FORK), ("a-2", FORK[:-20]), ("a-3", ""), ("a-4", FORK)):
        write(tmp_path / "in" / f"{name}.slf", text)
    write(tmp_path / "in" / "b.lat", "b-1\n0 1 the 1,x,\n1\n\n../b-2\n0 1 ship 1,1,\n1\n")
    done = cli(
        "rescore",
        tmp_path / "in",
        "--model",
        model.path,
        "--lattice-out",
        tmp_path / "out",
        status=1,
    )
    assert [record["id"] for record in json_lines(done.stdout)] == ["a-1", "a-4", "../b-2"]
    assert all(place in done.stderr for place in ("a-2.slf, line 9", "a-3.slf", "b.lat, line 2"))
    assert len(multispan.read_utterances(list((tmp_path / "out").iterdir()))) == 3


def test_sclite_reads_our_trn_and_ctm_and_counts_the_same_errors(model, tmp_path):
    sctk = program("sctk")
    for name in ("talk-1", "talk-2"):
        write(tmp_path / "in" / f"{name}.slf", FORK)
    write(tmp_path / "segments", "talk-1 talk 0 2\ntalk-2 talk 5 7\n")
    write(tmp_path / "ref.trn", "the sale (talk-1)\nand the sail (talk-2)\n")
    write(tmp_path / "ref.stm", "talk 1 one 0 2 the sale\ntalk 1 one 5 7 and the sail\n")
    common = [tmp_path / "in", "--model", model.path, "--segments", tmp_path / "segments"]
    ours = json_lines(cli("evaluate", *common, "--ref", tmp_path / "ref.trn", "--json").stdout)[0]
    assert (ours["systems"]["none"]["errors"], ours["systems"]["oracle"]["errors"]) == (2, 1)
    for kind, reference in (("trn", "trn"), ("ctm", "stm")):
        write(
            tmp_path / "hyp",
            cli("rescore", *common, "--method", "none", "--output-format", kind).stdout,
        )
        command = [sctk, "sclite", "-r", f"ref.{reference}", reference, "-h", "hyp", kind]
        command += (
            ["-i", "rm", "-o", "rsum", "stdout"] if kind == "trn" else ["-o", "rsum", "stdout"]
        )
        report = subprocess.check_output(command, cwd=tmp_path, text=True)
        row = (
            next(line for line in report.splitlines() if "| Sum " in line).replace("|", " ").split()
        )
        assert (row[2], row[7]) == ("5", "2")


@pytest.fixture
def ami_words(tmp_path):
    """The AMI archive's own table. The words.txt beside it belongs to another system."""
    twins = (
        (FORMATS / "kaldi-ami" / name).read_text().splitlines() for name in ("1.lat", "1.lat.sym")
    )
    pairs = {
        (a.split()[2], b.split()[2]) for a, b in zip(*twins, strict=True) if len(a.split()) > 2
    }
    return write(tmp_path / "words.txt", "".join(f"{word} {number}\n" for word, number in pairs))


@needs_data
def test_ids_give_what_words_do_and_the_wrong_table_is_refused(model, ami_words):
    def best(name, **options):
        lattices = multispan.read_utterances(FORMATS / "kaldi-ami" / name, **options)
        return [model.session().rescore_lattice(u.lattice) for u in lattices]

    assert best("1.lat.sym", words=ami_words) == best("1.lat")
    with pytest.raises(InputError, match=r"words.txt is not this archive's"):
        best("1.lat.sym")


@needs_data
@pytest.mark.parametrize("name", ["kaldi-ami/1.lat.sym", "theanolm/lattice.lat"])
def test_none_agrees_with_openfst(model, name, ami_words):
    program("fstcompile")
    path = FORMATS / name
    table = ami_words if "ami" in name else path.with_name("words.txt")
    symbols = dict(line.split()[::-1] for line in table.read_text().splitlines())
    entries = [entry.splitlines()[1:] for entry in path.read_text().strip().split("\n\n")]
    for entry, utterance in zip(entries, multispan.read_utterances(path, words=table), strict=True):
        rows = [line.split() for line in entry]
        fst = "".join(
            " ".join([*f[:-1], str(sum(map(float, f[-1].split(",")[:2])))] if "," in f[-1] else f)
            + "\n"
            for f in rows
        )
        pipeline = "fstcompile --acceptor | fstshortestpath | fsttopsort | fstprint --acceptor"
        arcs = [
            line.split()
            for line in subprocess.check_output(
                pipeline, shell=True, input=fst, text=True
            ).splitlines()
        ]
        words = [symbols[arc[2]] for arc in arcs if len(arc) > 2]
        best = model.session(method="none").rescore_lattice(utterance.lattice).best
        assert best.total == pytest.approx(
            -sum(float(a[-1]) for a in arcs if len(a) in (2, 4)), rel=1e-5
        )
        assert best.text.split() == [
            word for word in words if word[0] not in "<[" or word == "<unk>"
        ]


@needs_data
def test_every_real_lattice_works(model):
    paths = [
        p for p in FORMATS.rglob("*") if {".lat", ".slf"} & set(p.suffixes) and p.suffix != ".sym"
    ]
    utterances = [u for path in paths for u in multispan.read_utterances(path)]
    assert len(utterances) == 35
    for utterance in utterances:
        ranking = model.session().rescore_lattice(utterance.lattice, confusion_network=True)
        assert not set("!\\(") & set(ranking.best.text) and "s>" not in ranking.best.text
        assert all(0 <= word.confidence <= 1 for word in ranking.words)
        starts = [word.start or 0 for word in ranking.words]
        assert (np.diff(starts) >= 0).all()
