"""Languages as people name them, and as Whisper does."""

from collections.abc import Sequence
from difflib import get_close_matches

from multispan.errors import InputError

_NAMES = """af afrikaans, am amharic, ar arabic, as assamese, az azerbaijani, ba bashkir,
    be belarusian, bg bulgarian, bn bengali, bo tibetan, br breton, bs bosnian, ca catalan català,
    cs czech čeština, cy welsh cymraeg, da danish dansk, de german deutsch deu ger, el greek,
    en english eng, es spanish español castilian spa, et estonian, eu basque, fa persian farsi,
    fi finnish suomi, fo faroese, fr french français fra fre, gl galician, gu gujarati, ha hausa,
    haw hawaiian, he hebrew iw, hi hindi, hr croatian, ht haitian, hu hungarian magyar,
    hy armenian, id indonesian, is icelandic, it italian italiano ita, ja japanese 日本語 jp jpn,
    jw javanese jv, ka georgian, kk kazakh, km khmer, kn kannada, ko korean 한국어 kor, la latin,
    lb luxembourgish, ln lingala, lo lao, lt lithuanian, lv latvian, mg malagasy, mi maori,
    mk macedonian, ml malayalam, mn mongolian, mr marathi, ms malay, mt maltese, my burmese,
    ne nepali, nl dutch nederlands flemish, nn nynorsk, no norwegian norsk nb, oc occitan,
    pa punjabi, pl polish polski, ps pashto, pt portuguese português por, ro romanian,
    ru russian русский rus, sa sanskrit, sd sindhi, si sinhala, sk slovak, sl slovenian, sn shona,
    so somali, sq albanian, sr serbian, su sundanese, sv swedish svenska, sw swahili, ta tamil,
    te telugu, tg tajik, th thai, tk turkmen, tl tagalog filipino fil, tr turkish türkçe, tt tatar,
    uk ukrainian українська, ur urdu, uz uzbek, vi vietnamese, yi yiddish, yo yoruba,
    yue cantonese, zh chinese mandarin 中文 cn zho"""
_CODES = {name: code for code, *names in map(str.split, _NAMES.split(",")) for name in names}


def known_languages(tags: Sequence[str], own: Sequence[str] | None, field: str) -> list[str]:
    """Return the codes of those tags that are among a model's `own`, of which one must be.

    A model that names no languages takes any that has a code.
    """
    codes = [code for tag in tags if (code := language_code(tag))]
    known = [code for code in own or dict.fromkeys(_CODES.values()) if code in codes]
    if codes and not known:
        only = f" (it has only {own[0]!r})" if own and len(own) == 1 else ""
        message = f"this {'Whisper ' if own else ''}model has no language {tags[0]!r}{only}"
        raise InputError(message + suggestion_for(codes[0]), field=field)
    return known


def language_code(tag: str) -> str | None:
    """Return the language of a tag such as `en-US`, or None for `auto`."""
    code = tag.strip().lower().replace("_", "-").partition("-")[0]
    return None if code in ("", "auto") else code


def suggestion_for(name: str) -> str:
    """Return the end of a message that gives the code for a language's name, if one is near."""
    near = get_close_matches(name[:40].lower(), _CODES, 1, 0.8)
    return f"; did you mean {_CODES[near[0]]!r}?" if near else ""
