"""Word errors on real decoders' lists, with the built-in model and no tuning."""

import pytest
from rapidfuzz.distance import Levenshtein
from whisper_normalizer.english import EnglishTextNormalizer

import multispan
from support import DATA, needs_data


@needs_data
@pytest.mark.filterwarnings("ignore::multispan.MultispanWarning")
@pytest.mark.parametrize("lists", ["librispeech-whisper/dev", "librispeech-10best/dev_clean"])
def test_ranking_removes_errors(english, lists):
    """Errors are counted here, by Whisper's normaliser and a plain edit distance."""
    utterances = multispan.read_utterances(DATA / f"{lists}.jsonl.gz")[:500]
    normalised = EnglishTextNormalizer()

    def errors(texts):
        return sum(
            Levenshtein.distance(normalised(text).split(), normalised(utterance.reference).split())
            for text, utterance in zip(texts, utterances, strict=True)
        )

    before = errors(utterance.hypotheses[0].text for utterance in utterances)
    after = errors(ranking.best.text for ranking in multispan.rescore(english, utterances))
    assert after <= 0.98 * before  # ESPnet's slice gains least: 725 errors become 706.
