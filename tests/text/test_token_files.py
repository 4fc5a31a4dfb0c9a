"""Tokens as each toolkit saves them, and real models' against their own tokenizers."""

import base64
import io
import json
import random
import unicodedata
from pathlib import Path

import pytest
import sentencepiece

import published
import toy
from multispan import InputError
from multispan.text.alphabet import Alphabet
from spelling import frames_for
from support import FORMATS, needs_data, write

LETTERS, PIECES = [*"|acehst", "[UNK]", "[PAD]"], ["▁the", "▁c", "at", "▁s"]
SPELLED, IN_PIECES = [*"the|cat|sat"], ["▁the", "▁c", "at", "▁s", "at"]


def ids(tokens, first=0):
    return {token: number for number, token in enumerate(tokens, first)}


def numbered(tokens):
    return "".join(f"{token} {number}\n" for number, token in enumerate(tokens))


@pytest.mark.parametrize(
    ("files", "columns", "blank"),
    [
        (
            {"vocab.json": ids(LETTERS), "added_tokens.json": ids(["<s>", "</s>"], 9)},
            [*LETTERS, "<s>", "</s>"],
            8,
        ),
        ({"vocab.json": {"tur": ids(LETTERS)}}, LETTERS, 8),
        (
            {
                "vocab.json": {"eng": ids(LETTERS), "deu": ids(LETTERS[::-1])},
                "tokenizer_config.json": {"target_lang": "eng"},
            },
            LETTERS,
            8,
        ),
        (
            {
                "vocab.json": ids(["0", *LETTERS[:7]]),
                "config.json": {"architectures": ["Wav2Vec2ForCTC"], "pad_token_id": 0},
            },
            ["0", *LETTERS[:7]],
            0,
        ),
        (
            {"dict.ltr.txt": "".join(f"{t} {900 - 7 * n}\n" for n, t in enumerate(LETTERS[:7]))},
            ["<s>", "<pad>", "</s>", "<unk>", *LETTERS[:7]],
            0,
        ),
        ({"alphabet.txt": "# Labels.\n \na\nc\ne\nh\ns\nt\n# End.\n"}, [*LETTERS[:7], ""], 7),
        ({"tokens.txt": numbered(["<unk>", "<pad>", *PIECES])}, ["<unk>", "<pad>", *PIECES, ""], 6),
        ({"tokens.txt": numbered(["<epsilon>", "</s>", *PIECES])}, ["", "</s>", *PIECES], 0),
        ({"tokens.txt": numbered(["<blk>", *PIECES, "at"])}, ["", *PIECES, "at"], 0),
    ],
)
def test_the_folder_and_each_of_its_files_decode_alike(english, tmp_path, files, columns, blank):
    paths = [
        write(tmp_path / n, c if isinstance(c, str) else json.dumps(c)) for n, c in files.items()
    ]
    matrix = frames_for(SPELLED if "|" in columns else IN_PIECES, columns, blank)
    for path in (tmp_path, *paths):
        assert english.session().decode(matrix, path).best.text == "the cat sat"


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("vocab.json", json.dumps({"a": {"x": 0}, "b": {"y": 0}}), "2 languages"),
        ("dict.txt", "a 3\nb 2\n| 1\n", "ids or fairseq's counts"),
        ("vocab.txt", "the\n##s\n##ing\ncat\n", "as in NeMo's vocab.txt"),
        ("notes.txt", "", "no list of tokens here"),
        ("tokenizer.model", "text", "not a SentencePiece model"),
    ],
)
def test_what_can_be_read_in_two_ways_or_none_is_refused(tmp_path, name, text, cause):
    write(tmp_path / name, text)
    with pytest.raises(InputError, match=cause):
        Alphabet.of(tmp_path)


def test_sentencepiece_and_the_vocab_that_nemo_makes_of_it(tmp_path):
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter("\n".join(toy.documents(30)).splitlines()),
        model_writer=(model := io.BytesIO()),
        vocab_size=60,
        minloglevel=2,
    )
    peer = sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())
    pieces = map(peer.id_to_piece, range(3, 60))
    lines = "".join(f"{p[1:] or p if p[0] == '▁' else '##' + p}\n" for p in pieces)
    files = (
        write(tmp_path / "tokenizer.model", model.getvalue()),
        write(tmp_path / "vocab.txt", lines),
    )
    tokens = random.Random(0).choices(range(3, 60), k=200)
    for path in (tmp_path, *files):
        assert Alphabet.of(path).text_of(tokens).split() == peer.decode(tokens).split()


@pytest.mark.parametrize("name", ["multilingual.tiktoken", "tiny-tokens.txt"])
def test_tokens_in_base64(tmp_path, name):
    raw = [bytes([byte]) for byte in range(256)] + [b" the", b" caf\xc3", b"[]"]
    file = write(tmp_path / name, numbered(base64.b64encode(token).decode() for token in raw))
    assert Alphabet.of(file).text_of([256, 257, 0xA9, 258, 400]) == "the café[]"


def test_icefalls_byte_level_pieces():
    spare = (c for c in map(chr, range(256, 500)) if unicodedata.normalize("NFKC", c) == c)
    letters = [chr(byte) if 32 <= byte < 127 else next(spare) for byte in range(256)]
    assert Alphabet.of(["<blk>", "▁ƋţŅ", "▁THE", *letters[128:]]).text_of([1, 2]) == "你 THE"


def test_phonemes_need_no_separator(english):
    tokens = ["<pad>", *"ntsaɪlədkimpðæ", "aɪ", "tʃ", "iː"]
    assert english.session().decode(frames_for("ðəkæt", tokens), tokens).best.text == "ðəkæt"


@needs_data
def test_published_lists_are_read():
    files = [file for file in (FORMATS / "tokens").iterdir() if file.suffix != ".tsv"]
    assert min(len(Alphabet.of(file)) for file in files) > 30


@pytest.mark.parametrize("name", [published.WHISPER, published.WAV2VEC2])
def test_random_ids_give_the_text_of_the_models_own_tokenizer(name):
    folder, rng = Path(published.folder_of(name)), random.Random(0)
    tokenizer = published.library().AutoTokenizer.from_pretrained(folder)
    plain = sorted({*range(tokenizer.vocab_size)} - {*tokenizer.all_special_ids})
    for path in (folder, folder / "vocab.json", folder / "config.json"):
        alphabet = Alphabet.of(path)
        for tokens in (rng.sample(plain, 20) for _ in range(200)):
            theirs = tokenizer.decode(tokens, clean_up_tokenization_spaces=False)
            assert alphabet.text_of(tokens).split() == theirs.split()
        assert len(alphabet) >= len(tokenizer)
