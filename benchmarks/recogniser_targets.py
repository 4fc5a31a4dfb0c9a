"""The tables of `recognisers.py`: what was counted, and how that compares with each target."""

from collections import Counter
from collections.abc import Iterator, Mapping

from timing import heading, row

TITLES = {"tdt": "Parakeet TDT", "ctc": "Parakeet CTC", "whisper": "Whisper base.en"}
SETS = ("books", "interviews", "earnings")

Counts = Mapping[str, Counter[str]]
Target = tuple[str, float, float, float]
"""What is compared, our count, the count that it is compared with, and the most for their ratio."""


def print_tables(counts: Counts) -> None:
    columns = ("errors", "deletions", "missed", "false")
    heading("System", "WER, %", "Errors", "Deletions", "Listed words missed", "False")
    for name, own in sorted(counts.items()):
        if own["words"]:
            row(name, f"{100 * own['errors'] / own['words']:.2f}", *(own[kind] for kind in columns))
    heading("Untuned, on the test sets", "Ours", "Beside", "Ratio", "At most", "Met")
    for title, ours, theirs, most in targets(counts):
        if theirs:
            numbers = f"{ours:.4g}", f"{theirs:.4g}", f"{ours / theirs:.3f}", f"{most:.3g}"
            row(title, *numbers, "yes" if ours <= most * theirs else "**no**")
        else:
            row(title, "not measured", "", "", "", "")


def targets(counts: Counts) -> Iterator[Target]:
    def pair(group: str, ours: str, theirs: str = "alone", kind: str = "errors") -> tuple[int, int]:
        return counts[f"{group}/{ours}"][kind], counts[f"{group}/{theirs}"][kind]

    plain = {
        f"{title}, {name}": f"{kind}/{name}" for kind, title in TITLES.items() for name in SETS
    }
    for title, group in plain.items():
        yield f"{title}: errors", *pair(group, "no list"), 1
        yield f"{title}: deletions", *pair(group, "no list", kind="deletions"), 1.2
    ours, theirs = zip(*(pair(group, "no list") for group in plain.values()), strict=True)
    yield "All nine, summed: errors", sum(ours), sum(theirs) * all(theirs), 0.95
    for language in ("de", "es", "fr"):
        yield f"Parakeet TDT, Common Voice {language}", *pair(f"tdt/{language}", "no list"), 1
    for kind, most_errors, most_missed in (("tdt", 0.7, 0.35), ("whisper", 0.76, 0.45)):
        title, group = f"{TITLES[kind]}, books with the list", f"{kind}/books"
        missed, false = (pair(group, "list", kind=own) for own in ("missed", "false"))
        yield f"{title}: errors", *pair(group, "list"), most_errors
        yield f"{title}: listed words missed", *missed, most_missed
        yield (
            f"{title}: more false, beside mended",
            false[0] - false[1],
            missed[1] - missed[0],
            1 / 8,
        )
    for kind, title in TITLES.items():
        for name, system, most in (
            ("interviews", "short names", 1.01),
            ("books", "1,000 terms", 1.01),
            ("interviews", "own bundle", 1),
        ):
            found = pair(f"{kind}/{name}", system, "no list")
            yield f"{title}, {name}: {system}, beside no list", *found, most
    for kind, title in (("ordinary", "An ordinary TDT search"), ("generate", "`FusionProcessor`")):
        for name in SETS[:2]:
            yield f"{title}, {name}: errors", *pair(f"{kind}/{name}", "fused"), 1
    for kind, most in (("tdt", 1.2), ("whisper", 0.7)):
        took = counts[f"time/{kind}"]
        yield f"{TITLES[kind]}: seconds, beside `generate`", took["ours"], took["theirs"], most
    short, long = (counts["memory"][f"{minutes} minutes"] for minutes in (10, 120))
    yield "MB for two hours, beside ten minutes", long, short, 1 + 200 / (short or 1)
