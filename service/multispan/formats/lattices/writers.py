"""A rescored lattice as text. Its language scores are the new ones, and every scale is 1."""

import re
from collections.abc import Iterator

import numpy as np

from multispan.records import Lattice
from multispan.text.kernels.arrays import Floats
from multispan.text.letters import one_field

_NEEDS_ESCAPE = re.compile(r"""^["']|[\\\s#]""")


def _parts(lattice: Lattice) -> tuple[Floats, Floats]:
    """Return each link's acoustic score and its new language score."""
    acoustic = lattice.score - lattice.language
    return acoustic, lattice.total - acoustic


def _escaped(word: str) -> str:
    """Escape a word for an SLF field."""
    return _NEEDS_ESCAPE.sub(
        lambda m: f"\\{ord(m[0]):03o}" if m[0] in "\r\n" else f"\\{m[0]}", word
    )


def slf_text(name: str, lattice: Lattice) -> str:
    """Write `lattice` as SLF, under the utterance id `name`.

    Words go on nodes, as HTK requires, so a node is split for each word that enters it.
    """
    entering, node_of = np.unique(
        lattice.target * len(lattice.labels) + lattice.label, return_inverse=True
    )
    old, label = np.divmod(entering, len(lattice.labels))
    # An old node stays, wordless, as the meeting point of its several words.
    is_shared = np.bincount(old, minlength=lattice.nodes) > 1
    is_copy = is_shared[old] & (label > 0)
    number = np.where(is_copy, lattice.nodes - 1 + np.cumsum(is_copy), old)
    words = np.zeros(lattice.nodes + int(is_copy.sum()), np.int64)
    words[number] = label
    origin = np.append(np.arange(lattice.nodes), old[is_copy])
    links = list(zip(lattice.source, number[node_of], *_parts(lattice), strict=True))
    links += [(copy, node, 0, 0) for copy, node in zip(number[is_copy], old[is_copy], strict=True)]

    def lines() -> Iterator[str]:
        yield f"VERSION=1.0\nUTTERANCE={_escaped(name)}\nlmscale=1.0\nwdpenalty=0.0"
        yield f"start=0 end={lattice.nodes - 1}\nN={len(words)} L={len(links)}"
        for node, word in enumerate(words.tolist()):
            time = "" if lattice.times is None else f" t={lattice.times[origin[node]]:.3f}"
            yield f"I={node}{time} W={_escaped(lattice.labels[word]) or '!NULL'}"
        for link, (source, target, acoustic, language) in enumerate(links):
            yield f"J={link} S={source} E={target} a={acoustic:.5f} l={language:.5f}"

    return "\n".join(lines()) + "\n"


def kaldi_text(name: str, lattice: Lattice) -> str:
    """Write `lattice` as the entry `name` of a `CompactLattice` text archive.

    Its labels are words, and it has no transition ids.
    """
    acoustic, language = _parts(lattice)
    words = ["_".join(label.split()) or "<eps>" for label in lattice.labels]
    arcs = (
        f"{lattice.source[n]} {lattice.target[n]} {words[lattice.label[n]]} "
        f"{0.0 - language[n]:.5f},{0.0 - acoustic[n]:.5f},"
        for n in np.argsort(lattice.source, kind="stable")
    )
    return "\n".join([one_field(name), *arcs, str(lattice.nodes - 1), "", ""])


LATTICE_WRITERS = {"slf": slf_text, "kaldi": kaldi_text}
