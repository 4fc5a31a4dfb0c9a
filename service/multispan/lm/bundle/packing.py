"""A bundle as one small file, which is how the built-in model is shipped.

The file is a zip archive under LZMA. It leaves out the indexes that can be rebuilt, and arranges
the other arrays so that they compress well. Nothing is lost: whoever packs a bundle rounds its
numbers first.
"""

import io
import json
import zipfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from multispan.lm.bundle.folder import ARRAYS, INDEX, LEXICON, VOCABULARY, Bundle, BundleWriter
from multispan.lm.lexicon import index_of
from multispan.lm.methods.protocol import Parameters, required_index
from multispan.lm.ngram.index import NgramIndex, order_slices
from multispan.text.kernels.arrays import Floats, Ints
from multispan.text.normaliser import normaliser_of
from multispan.text.vocabulary import Vocabulary

_CONTENTS = "contents.json"
_MOST_CODES = 1 << 16


def pack(bundle: Bundle, path: Path) -> None:
    """Write `bundle`, less its weights and any ARPA copy, to the file `path`."""
    index = required_index(bundle.index, "packing")
    parts = {n: part for n, part in bundle.parts.items() if n not in (VOCABULARY, INDEX, LEXICON)}
    parts[INDEX] = Parameters(
        {
            "bounds": index.bounds,
            "successors": np.diff(index.children),
            "gaps": _gaps(index),
            "logprob": index.logprob,
            "backoff": index.backoff,
        }
    )
    contents = {
        "description": {key: bundle.manifest[key] for key in ("settings", "text", "corpus")},
        "spellings": [bundle.vocabulary.spelling(word) for word in range(len(bundle.vocabulary))],
        "parts": {name: [list(part.arrays), part.scalars] for name, part in parts.items()},
    }
    with zipfile.ZipFile(path, "w") as archive:
        # A bare ZipInfo has a fixed date, so the same bundle gives the same file.
        archive.writestr(zipfile.ZipInfo(_CONTENTS), json.dumps(contents), zipfile.ZIP_LZMA)
        for name, part in parts.items():
            for key, array in part.arrays.items():
                member = zipfile.ZipInfo(f"{name}.{key}")
                archive.writestr(member, _encoded(array), zipfile.ZIP_LZMA)


def unpack(path: Path, folder: Path) -> None:
    """Write the bundle that is packed in the file `path` to `folder`, with its manifest last."""
    (folder / ARRAYS).mkdir(parents=True, exist_ok=True)
    writer = BundleWriter(folder)
    with zipfile.ZipFile(path) as archive:
        contents = json.loads(archive.read(_CONTENTS))
        for name, entry in contents["parts"].items():
            writer.write(name, _part(archive, name, *entry))
    description = contents["description"]
    vocabulary = Vocabulary.of(contents["spellings"], normaliser_of(description["text"]))
    writer.write(VOCABULARY, Parameters(vocabulary.arrays()))
    writer.write(LEXICON, Parameters(index_of(vocabulary)))
    writer.seal(description)


def unpacked_part(path: Path, name: str) -> Parameters:
    """Return one part of the bundle that is packed in the file `path`."""
    with zipfile.ZipFile(path) as archive:
        return _part(archive, name, *json.loads(archive.read(_CONTENTS))["parts"][name])


def _part(
    archive: zipfile.ZipFile, name: str, keys: list[str], scalars: dict[str, float]
) -> Parameters:
    arrays = {key: _decoded(archive.read(f"{name}.{key}")) for key in keys}
    return Parameters(_trie(**arrays) if name == INDEX else arrays, scalars)


def _encoded(array: Floats) -> bytes:
    """Return the array as a table of its values and a small code for each, if it has few values.

    The codes' first bytes come first, then their second bytes, and so on.
    """
    values, codes = np.unique(array, return_inverse=True)
    if len(values) > _MOST_CODES:
        values, codes = values[:0], array
    else:
        codes = codes.astype(np.min_scalar_type(max(len(values) - 1, 0)))
    planes = np.ascontiguousarray(codes).reshape(*array.shape, 1).view(np.uint8)
    stream = io.BytesIO()
    for piece in (values, np.ascontiguousarray(np.moveaxis(planes, -1, 0))):
        np.save(stream, piece, allow_pickle=False)
    return stream.getvalue()


def _decoded(encoded: bytes) -> Floats:
    """Rebuild a packed array from its table of values and its planes of bytes."""
    stream = io.BytesIO(encoded)
    values, planes = (np.load(stream, allow_pickle=False) for _ in range(2))
    kind = np.dtype(f"<u{len(planes)}") if len(values) else values.dtype
    codes: Floats = np.stack(list(planes), axis=-1).view(kind)[..., 0]
    return values[codes] if len(values) else codes


def _gaps(index: NgramIndex) -> Ints:
    """Return the distance from each n-gram's suffix to that of the one before it in its history.

    A suffix tells the n-gram's last word, and these distances are far smaller than word ids
    (Pibiri and Venturini, 2017). A history's first is measured from the first that it could have.
    """
    parents, suffixes = index.parents(), index.suffixes()
    upper = slice(index.bounds[1], None)
    before = np.roll(suffixes, 1)[upper]
    is_first = np.diff(parents[upper], prepend=-1) != 0
    before[is_first] = _first_suffixes(index.children, suffixes, parents[upper][is_first])
    gaps: Ints = suffixes[upper] - before
    return gaps


def _first_suffixes(children: Ints, suffixes: Ints, histories: Ints) -> Ints:
    """Return the first node that could be the suffix of a successor of each history."""
    shorter = suffixes[histories]
    return np.where(shorter < 0, 0, children[shorter])


def _trie(
    bounds: Ints, successors: Ints, gaps: Ints, logprob: Floats, backoff: Floats
) -> dict[str, Floats]:
    """Rebuild the arrays of an `NgramIndex`, an order at a time."""
    children = np.cumsum(np.concatenate([bounds[1:2], successors])).astype(np.uint32)
    word, suffixes = np.arange(bounds[-1], dtype=np.int32), np.full(bounds[-1], -1, np.int32)
    for lower, nodes in pairwise(order_slices(bounds)):
        histories = np.arange(lower.start, lower.stop)
        sums = np.cumsum(np.append(0, gaps[nodes.start - bounds[1] : nodes.stop - bounds[1]]))
        origins = _first_suffixes(children, suffixes, histories)
        origins = origins - sums[children[lower] - nodes.start]
        suffixes[nodes] = np.repeat(origins, successors[lower]) + sums[1:]
        word[nodes] = word[suffixes[nodes]]
    return vars(NgramIndex(word, logprob, backoff, children, bounds))
