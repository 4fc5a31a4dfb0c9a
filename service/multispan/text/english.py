"""Written English as it is spoken: `$5m` is `five million dollars`.

The text comes in lower case. Every rule keeps the number of space-separated tokens, so each word
can be traced to the token that it came from.
"""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import TypeAlias

import regex

from multispan.text.numbers import JOINER, digit_by_digit, in_words

Match: TypeAlias = "regex.Match[str]"


def _table(pairs: str) -> dict[str, str]:
    """Parse `key=value` pairs that spaces separate."""
    return dict(pair.split("=") for pair in pairs.split())


ABBREVIATIONS = _table(
    "mr=mister mrs=missus dr=doctor st=saint prof=professor capt=captain lt=lieutenant "
    "sgt=sergeant jr=junior sr=senior vs=versus ok=okay"
)
_TITLES = _table("gen=general col=colonel gov=governor sen=senator rev=reverend rep=representative")
_CURRENCIES = _table("$=dollar £=pound €=euro ₹=rupee ¥=yen")
_SCALES = _table("k=thousand m=million mm=million mn=million b=billion bn=billion tn=trillion")
_UNITS = _table(
    "km=kilometer cm=centimeter mm=millimeter kg=kilogram mg=milligram mcg=microgram "
    "μg=microgram ml=milliliter lb=pound lbs=pound oz=ounce ¢=cent °=degree"
)
_SYMBOLS = _table("%=percent &=and @=at +=plus ×=times #=number") | {"=": "equals"}
_MONTHS = "january february march april may june july august september october november december"
_MONTH_OF = {short: month for month in _MONTHS.split() for short in (month, month[:3])}
_MONTH_OF["sept"] = "september"

_NUMBER = r"(?:[1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|(?<![\w.])\.\d+"
_DAY = r"(?:[12]\d|3[01]|0?[1-9])"
_MONTH = "|".join(sorted(_MONTH_OF, key=len, reverse=True))
_ENDED = r"(?![\w%]|[.,:]\d)"
_BEGUN = r"(?=[\d.])(?<![\w$£€₹¥]|\d[.,:])"
"""The start of a number. Looking ahead first spares looking behind at every letter."""
_LARGE = "thousand|million|billion|trillion"


def _joined(*words: str) -> str:
    """Join words so that they stay one space-separated token."""
    return JOINER.join(["", *words, ""])


def _cardinal(written: str) -> str:
    """Spell out a number, with any decimals."""
    whole, _, decimals = written.replace(",", "").partition(".")
    fraction = ["point", digit_by_digit(decimals, "en")] if decimals else []
    return _joined(in_words(whole, "en") if whole else "", *fraction)


def _ordinal(written: str) -> str:
    return _joined(in_words(written.replace(",", "").lstrip("0") or "0", "en", "ORDINAL"))


def _year(written: str) -> str:
    return _joined(in_words(written, "en", "YEAR"))


def _counted(written: str, unit: str) -> str:
    """Return a unit's name, in the plural unless the number is 1."""
    return _joined(unit if written == "1" or unit == "yen" else f"{unit}s")


def _money(found: Match) -> str:
    unit, amount, gap = _CURRENCIES[found["sign"]], found["amount"], found["gap"] or ""
    whole, _, cents = amount.partition(".")
    if scale := found["scale"]:
        return _cardinal(amount) + gap + _joined(_SCALES.get(scale, scale)) + _counted("", unit)
    if len(cents) != 2 or unit not in ("dollar", "euro", "pound"):
        return _cardinal(amount) + _counted(amount, unit)
    said = [_cardinal(whole) + _counted(whole, unit)] if whole.strip("0") or cents == "00" else []
    if cents := cents.lstrip("0"):
        said += [_cardinal(cents) + ("pence" if unit == "pound" else _counted(cents, "cent"))]
    return _joined("and").join(said) + JOINER


def _time(found: Match) -> str:
    hour, minutes = _cardinal(found[1].lstrip("0") or "0"), found[2]
    if minutes == "00":
        return hour if found[3] else hour + _joined("o'clock")
    return hour + _joined("oh" * (minutes[0] == "0")) + _cardinal(minutes.lstrip("0"))


def _date(found: Match) -> str:
    """Spell out a date that is written in digits."""
    month, day = sorted((found["month"], found["day"]), key=lambda part: int(part) > 12)
    return _joined(_MONTHS.split()[(int(month) - 1) % 12]) + _ordinal(day) + _year(found["year"])


def _fraction(found: Match) -> str:
    part = {"2": "half", "4": "quarter"}.get(found[2]) or _ordinal(found[2]).strip(JOINER)
    return _cardinal(found[1]) + _counted(found[1], part)


def _decade(found: Match) -> str:
    """Spell out `1990s` or `80's`."""
    said = (_year if len(found[1]) == 4 else _cardinal)(found[1]).rstrip(JOINER)
    return f"{said[:-1]}ies" if said.endswith("y") else f"{said}s"


_CLOCK = r"([01]?\d|2[0-3])"
_HALF_OF_DAY = r"(?= ?([ap])\.?m\b)"
DOTTED_TIME = (
    rf"{_BEGUN}(?:(?<=\b(?:at|until|till) )|(?=\d\d?\.\d\d ?[ap]\.?m\b)){_CLOCK}\.([0-5]\d)"
    rf"(?![\d%]| ?(?:%|percent|times|{_LARGE}))"
)
"""`10.30` is a time only where the words beside it say so."""
MINUS = r"(?<![^\s(])[-−–](?=[$£€₹¥]?\.?\d)"

_WRITTEN_FORMS: list[tuple[str, Callable[[Match], str]]] = [
    (MINUS, lambda m: _joined("minus")),
    (r"(?<=(?<![\d-])\d{1,3})[-–](?=[$£€]?\d{1,3}(?![\d-]))", lambda m: _joined("to")),
    (
        rf"(?P<sign>[$£€₹¥])(?P<amount>{_NUMBER})"
        rf"(?:(?P<gap>[ -]?)(?P<scale>{_LARGE}|bn)\b|(?P<scale>{'|'.join(_SCALES)})\b)?",
        _money,
    ),
    (rf"{_BEGUN}(?P<amount>{_NUMBER})(?P<sign>[$£€₹¥])(?P<gap>)(?P<scale>)", _money),
    (DOTTED_TIME, lambda m: f"{m[1]}:{m[2]}"),
    (rf"{_BEGUN}{_CLOCK}:([0-5]\d)(?![\d:]){_HALF_OF_DAY}?", _time),
    (rf"{_BEGUN}(?P<year>\d{{4}})-(?P<month>0[1-9]|1[0-2])-(?P<day>{_DAY}){_ENDED}", _date),
    (rf"{_BEGUN}(?P<month>{_DAY})/(?P<day>{_DAY})/(?P<year>\d{{4}}){_ENDED}", _date),
    (
        rf"\b({_MONTH})\.? ({_DAY})(?:st|nd|rd|th)?{_ENDED}",
        lambda m: f"{_MONTH_OF[m[1]]} {_ordinal(m[2])}",
    ),
    (
        rf"{_BEGUN}({_DAY}) (?!(?:may|march|mar) [a-z])({_MONTH})\b",
        lambda m: f"{_ordinal(m[1])}of {_MONTH_OF[m[2]]}",
    ),
    (rf"{_BEGUN}(?<!/)(?|(1)[/⁄]([2-9])|([2-7])[/⁄]([3458]))(?![\d/])", _fraction),
    (rf"{_BEGUN}(\d[\d,]{{0,18}})(?:st|nd|rd|th)\b", lambda m: _ordinal(m[1])),
    (rf"{_BEGUN}((?:1\d|20)?\d0)'?s\b", _decade),
    (
        rf"{_BEGUN}({_NUMBER})( ?)({'|'.join(_UNITS)})(?:(?<=°)([cf]))?(?![a-z])",
        lambda m: (
            _cardinal(m[1])
            + m[2]
            + _counted(m[1], _UNITS[m[3]])
            + {"c": "celsius", "f": "fahrenheit"}.get(m[4], "")
        ),
    ),
    (
        rf"{_BEGUN}(?:1[7-9]\d\d|20\d\d|(?<=\b(?:in|of|year|since) )1[1-6]\d\d){_ENDED}",
        lambda m: _year(m[0]),
    ),
    (_NUMBER, lambda m: _cardinal(m[0])),
    (r"(?<=\b[a-z])#", lambda m: _joined("sharp")),
    (r"[%@+×=]|(?<![^\w\s])&(?!\w+;)|#(?=\|)", lambda m: _joined(_SYMBOLS[m[0]])),
    (r"[$£€₹¥]", lambda m: _counted("", _CURRENCIES[m[0]])),
]
_RULES = [(regex.compile(pattern), spoken) for pattern, spoken in _WRITTEN_FORMS]
_TITLE = regex.compile(rf"\b({'|'.join(_TITLES)})\.(?= [a-z])|\betc\b")
_HAS_WRITTEN_FORM = re.compile(r"[\d$£€₹¥%&@+×#=]")
_REACH = 4
"""No rule looks further than so many tokens from a digit or a symbol, its own token included."""
_LONGEST_KEPT = 200


_GOES_ON = (
    "a an and are as at but by for from had has have he i if in is it near of on or our she so "
    "that the then there they this to was we were which with you"
)
_STREETS = _table("st=street dr=drive")
_STREET = regex.compile(
    rf"(?<=\b(?!(?:The|An?|My|Our|Your)\b)(?:\p{{Lu}}\p{{Ll}}+|\d+\w\w) )(St|Dr)\b(?!\.? +\p{{Lu}})"
    rf"|(?<=\w )(?i:(st)\b(?=\.?\s*(?:$|[,;!?])|\.? +(?:{_GOES_ON.replace(' ', '|')})\b))"
)
_MAY_BE_STREET = re.compile(r" (?:[Ss][Tt]|Dr)\b")
SHORT_WORDS = (b" etc ", b" st ", b" dr ")
SHORT_FORMS = (*_TITLES, *(word.decode().strip() for word in SHORT_WORDS))
"""The words of plain letters whose reading depends on what stands beside them."""
SHORT_FORM_WITH_A_POINT = re.compile(
    rf"\.(?:(?<={'|'.join(rf'{title}[.]' for title in _TITLES)}) |[a-z][a-z])"
)
"""One of these is in any lower-case text of letters and punctuation that a rule changes, or that
has a host's or a file's name."""


def with_streets(text: str) -> str:
    """Spell out `St.` and `Dr.` where they end a street's name. The text keeps its case."""
    if not _MAY_BE_STREET.search(text):
        return text
    return _STREET.sub(lambda found: _STREETS[found[0].lower()], text)


def spoken_form(text: str) -> str:
    """Spell out the numbers, symbols and titles of a lower-case text."""
    if "etc" in text or SHORT_FORM_WITH_A_POINT.search(text):
        text = _TITLE.sub(lambda found: _TITLES.get(found[1], _joined("et", "cetera")), text)
    if not (first := _HAS_WRITTEN_FORM.search(text)):
        return text
    # The sentences of a list mostly differ away from their numbers, so that stretch is kept.
    start, stop = first.start(), len(text) - len(_HAS_WRITTEN_FORM.split(text[::-1], 1)[0])
    start = len(" ".join(text[:start].split(" ")[:-_REACH]))
    stop = len(text) - len(" ".join(text[stop:].split(" ")[_REACH:]))
    spell = _spelled_out if stop - start > _LONGEST_KEPT else _recently_spelled_out
    return text[:start] + spell(text[start:stop]) + text[stop:]


def _spelled_out(text: str) -> str:
    for pattern, spoken in _RULES:
        text = pattern.sub(spoken, text)
    return text


_recently_spelled_out = lru_cache(64)(_spelled_out)
_CONTRACTED = _table("n't=not 're=are 'll=will 've=have 'm=am")
_IRREGULAR = {
    "can't": ["can", "not"],
    "cannot": ["can", "not"],
    "won't": ["will", "not"],
    "ain't": ["ain't"],
    "gonna": ["going", "to"],
    "wanna": ["want", "to"],
    **{f"{word}'s": [word, "is"] for word in ("it", "that", "there", "here", "what")},
}


def uncontracted(word: str) -> list[str]:
    """Expand a contraction, so that transcripts with `we're` and `we are` can be aligned."""
    for ending, full in _CONTRACTED.items() if word not in _IRREGULAR else ():
        if word.endswith(ending) and word != ending:
            return [word.removesuffix(ending), full]
    return _IRREGULAR.get(word, [word])
