"""Models for the `transformers` extra: two small real ones, and transducers with random weights."""

from functools import cache
from importlib.util import find_spec

import multispan
from support import lacking

WHISPER, WAV2VEC2 = "openai/whisper-tiny", "facebook/wav2vec2-base-960h"
PIECES = [
    "<unk>",
    "<pad>",
    *("▁" + word for word in ["the", "a", "we", "sail", "sale", "Ada"]),
    *"sne.,",
]


def library():
    if not find_spec("transformers"):
        lacking("The transformers extra")
    import torch
    import transformers

    torch.set_num_threads(1)
    transformers.logging.set_verbosity_error()
    return transformers


@cache
def folder_of(name):
    library()
    from huggingface_hub import snapshot_download

    try:
        return snapshot_download(name, allow_patterns=["*.json", "*.safetensors", "*.txt"])
    except OSError:
        lacking(name)


@cache
def recogniser(name):
    return multispan.Recogniser(folder_of(name))


@cache
def whisper():
    """Returns the model and its processor, as a user of transformers has them."""
    transformers, folder = library(), folder_of(WHISPER)
    model = transformers.AutoModelForSpeechSeq2Seq.from_pretrained(folder)
    return model, transformers.AutoProcessor.from_pretrained(folder)


def random_transducer(folder, kind, seed, staying=-3):
    """Saves a `TDT` or an `RNNT` in a folder, and returns it with its extractor and tokeniser.

    `staying` favours a TDT's duration of 0.
    """
    transformers = library()
    import tokenizers
    import torch

    torch.manual_seed(seed)
    sizes = {"hidden_size": 32, "intermediate_size": 32, "subsampling_conv_channels": 8}
    config = getattr(transformers, f"Parakeet{kind}Config")(
        encoder_config={"num_hidden_layers": 1, "num_attention_heads": 2, **sizes},
        vocab_size=len(PIECES) + 1,
        blank_token_id=len(PIECES),
        pad_token_id=1,
        decoder_hidden_size=16,
    )
    model = getattr(transformers, f"ParakeetFor{kind}")(config).eval()
    with torch.no_grad():
        for weights in model.parameters():
            weights.normal_(0, 0.4) if weights.ndim > 1 else None
        model.joint.head.bias[len(PIECES)] = 3
        model.joint.head.bias[len(PIECES) + 1 :][:1] = staying
    model.generation_config.decoder_start_token_id = len(PIECES)
    model.generation_config.suppress_tokens = [*range(len(PIECES) + 1, len(model.joint.head.bias))]
    ids = {piece: number for number, piece in enumerate([*PIECES, "<blank>"])}
    backend = tokenizers.Tokenizer(tokenizers.models.WordLevel(ids, "<unk>"))
    backend.decoder = tokenizers.decoders.Metaspace()
    special = {"unk_token": "<unk>", "pad_token": "<pad>", "eos_token": "<blank>"}
    tokenizer = transformers.PreTrainedTokenizerFast(tokenizer_object=backend, **special)
    parts = model, transformers.ParakeetFeatureExtractor(), tokenizer
    for part in parts:
        part.save_pretrained(folder)
    return parts
