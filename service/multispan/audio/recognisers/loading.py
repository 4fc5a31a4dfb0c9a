"""Loading a model as it is published for transformers."""

from pathlib import Path
from typing import Any

import torch
import transformers

from multispan.audio.decoding import RATE
from multispan.audio.recognisers.ctc import Ctc
from multispan.audio.recognisers.family import Family
from multispan.audio.recognisers.transducer import Transducer
from multispan.audio.recognisers.whisper import Whisper
from multispan.audio.segments import HUB_PREFIX
from multispan.audio.stretches import voice_detector
from multispan.errors import InputError

_NUMBER_FORMATS = ("float32", "bfloat16", "float16")
_FAMILIES = "Parakeet's transducers, CTC models such as Parakeet's and wav2vec2, and Whisper"
_ONLY_FOR_TRAINING = "masked_spec_embed"


def load(model: str, device: str, compute_type: str | None, threads: int) -> Family:
    """Load a folder or a name on the hub, or raise an error that says why it cannot be."""
    source, place, dtype = _source(model), _device(device), _dtype(compute_type)
    voice_detector()
    if threads:
        torch.set_num_threads(threads)
    try:
        return _loaded(source, place, dtype)
    except ImportError:
        raise
    except Exception as error:  # The hub, safetensors and the tokenisers share no narrower kind.
        raise InputError(f"{model} cannot be loaded: {error}", field="recogniser") from None


def _source(model: str) -> str:
    """Return what transformers is to load. Only a name that is marked for the hub goes there."""
    if model.startswith(HUB_PREFIX):
        return model.removeprefix(HUB_PREFIX)
    folder = Path(model).expanduser()
    if not folder.is_dir():
        message = f"there is no folder {model}. To download a model, give {HUB_PREFIX}OWNER/NAME"
    elif (folder / "model.bin").is_file():
        message = f"{model} has faster-whisper's weights; give it as --whisper"
    elif not (folder / "config.json").is_file():
        message = f"{model} has no config.json; give a model as it is published for transformers"
    else:
        return str(folder.resolve())
    raise InputError(message, field="recogniser")


def _device(name: str) -> Any:
    try:
        device = torch.accelerator.current_accelerator(True) or "cpu" if name == "auto" else name
        return torch.zeros(1, device=device).device
    except (AssertionError, ImportError, RuntimeError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"the device {name!r} cannot be used: {cause}", field="device") from None


def _dtype(name: str | None) -> Any:
    if name and name not in _NUMBER_FORMATS:
        message = f"a recogniser cannot compute in {name}; choose from {', '.join(_NUMBER_FORMATS)}"
        raise InputError(message, field="compute_type")
    return getattr(torch, name or _NUMBER_FORMATS[0])


def _loaded(source: str, device: Any, dtype: Any) -> Family:
    """Load a model of any family. No code that comes with it is run."""
    config = transformers.AutoConfig.from_pretrained(source, trust_remote_code=False)
    family, loader = _family_of(config)
    extractor, tokenizer = (
        part.from_pretrained(source, trust_remote_code=False)
        for part in (transformers.AutoFeatureExtractor, transformers.AutoTokenizer)
    )
    if extractor.sampling_rate != RATE:
        raise ValueError(f"it takes sound at {extractor.sampling_rate} Hz, and not at {RATE}")
    model, report = loader.from_pretrained(
        source, dtype=dtype, output_loading_info=True, trust_remote_code=False
    )
    if missing := [name for name in report["missing_keys"] if _ONLY_FOR_TRAINING not in name]:
        raise ValueError(f"its weights lack {min(missing)}")
    return family(model.to(device).eval().requires_grad_(False), extractor, tokenizer)


def _family_of(config: Any) -> tuple[type[Family], Any]:
    """Return a model's family, and the class of transformers that loads it."""
    kinds = config.architectures or [config.model_type]
    if config.model_type in ("parakeet_tdt", "parakeet_rnnt"):
        return Transducer, transformers.AutoModel
    if kinds[0].endswith("ForCTC"):
        return Ctc, transformers.AutoModelForCTC
    if config.model_type == "whisper" and not kinds[0].endswith("Classification"):
        return Whisper, transformers.AutoModelForSpeechSeq2Seq
    raise ValueError(f"it is a {kinds[0]}, and the recognisers that work are {_FAMILIES}")
