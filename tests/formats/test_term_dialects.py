"""Lists of terms as other tools write them."""

import pytest

from multispan import InputError
from multispan.formats.phrases import read_phrases
from multispan.formats.term_dialects import spaced_terms
from support import write


@pytest.mark.parametrize(
    ("content", "lines"),
    [
        (
            "Quorvex:\xa0core vex, korvex\r\nIlsa\r\nMbeki: em becky\r\n",
            ["Quorvex (sounds like: core vex, korvex)", "Ilsa", "Mbeki (sounds like: em becky)"],
        ),
        ("Drugs: apixaban, warfarin\nPeople: Ilsa, Ivo", ["apixaban", "warfarin", "Ilsa", "Ivo"]),
        ("Star Wars: Andor\nIlsa: 2\nIvo :3", ["Star Wars: Andor", "Ilsa :2", "Ivo :3"]),
        (
            "quorvex_quorvex\nnpu_npu_n p u\nrtx_r t x",
            ["quorvex", "npu (sounds like: n p u)", "rtx (sounds like: r t x)"],
        ),
        ("read_csv\nmax_pool\nbye_bye", ["read_csv", "max_pool", "bye_bye"]),
        ("Ilsa 20\nS3 20\nQuorvex Ltd 40\nIvo 20", ["Ilsa", "S3", "Quorvex Ltd :2", "Ivo"]),
        ("Ilsa 20\nIvo\nS3 20\nQuorvex 20", ["Ilsa", "Ivo", "S3", "Quorvex"]),
        ("Windows 10\nWindows 11\nPython 3", ["Windows 10", "Windows 11", "Python 3"]),
        ("Boeing 737\nApollo 11", ["Boeing 737", "Apollo 11"]),
        ('"Pixel 8"\n"Apollo 11"', ["Pixel 8", "Apollo 11"]),
    ],
)
def test_each_is_read_as_its_tool_means_it(tmp_path, content, lines):
    assert read_phrases(write(tmp_path / "terms.txt", content)) == lines


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("# Products\nPixel 8\nApollo 11\nRoute 66", r"terms.txt.*2.*may be a weight"),
        ("Ilsa\nTeams: teems, teens", r"terms.txt.*2.*may be a heading"),
        ("Ilsa\nCaoimhe: keeva", r"terms.txt.*2.*may be a heading"),
        ("Ada Bo Cy Di Ed Flo Gus Hal Ivo Jo", "lines or commas"),
    ],
)
def test_one_that_may_mean_two_things_is_refused_with_its_line(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read_phrases(write(tmp_path / "terms.txt", content))


def test_hotwords_may_have_spaces_between_them():
    names = [f"Quorvex{letter}" for letter in "abcdefghijkl"]
    assert list(spaced_terms([" ".join(names)])) == names
    assert list(spaced_terms(["Bank of Ostia"])) == ["Bank of Ostia", "Ostia"]
    assert list(spaced_terms(["Ivo Lund, Ilsa"])) == ["Ivo Lund, Ilsa"]
