"""A mapped table gives what its source does, and is built only when it must be."""

import os

import wordfreq

from multispan.text import word_table
from multispan.text.frequency import Frequencies
from support import write


def test_frequencies_are_those_of_wordfreq():
    ours, theirs = Frequencies(lambda _: -1), wordfreq.get_frequency_dict("de")
    for word in [word for word in theirs if word.isalpha()][::997]:
        assert round(ours.of(word, "de").zipf, 2) == round(wordfreq.freq_to_zipf(theirs[word]), 2)
    assert [ours.of("qqzzx", language).zipf for language in ("de", "tlh")] == [0, -1]


def test_a_table_is_built_again_only_if_it_is_damaged_or_its_source_changes(tmp_path, monkeypatch):
    def looked_up():
        table = word_table.cached_table("knots", source, lambda: builds.append(1) or {"häl": 2.5})
        return table.get("häl", 0), table.get("hal", 0), len(builds)

    source, builds = write(tmp_path / "source", "a"), []
    monkeypatch.setattr(word_table, "folder_for", lambda _: tmp_path)
    assert looked_up() == looked_up() == (2.5, 0, 1)
    os.truncate(next(tmp_path.glob("*.table")), 20)
    assert looked_up() == looked_up() == (2.5, 0, 2)
    write(source, "ab")
    assert looked_up() == (2.5, 0, 3)
    monkeypatch.setattr(word_table, "folder_for", lambda _: None)
    assert looked_up() == (2.5, 0, 4)
