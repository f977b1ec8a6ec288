"""The names of months and weekdays, from Babel's locale data."""

from collections.abc import Collection
from functools import cache

from emvcli.data.readers.names import plain_name

SHORTEST = 3  # letters in a month's name, as in Jan
# Windows shortens the German for March in a way that the locale data does not.
_RESPELT = {"mrz": "marz"}


def months_of(words: Collection[str]) -> dict[str, int]:
    """Each plain word's month, in the language that knows the most of them. English comes first.

    A word on which such languages disagree, as Polish and Croatian do on listopad, is left out.
    """
    spelt = {word: _RESPELT.get(word, word) for word in words}
    english = all(spelling in _names("en") for spelling in spelt.values())
    known = [
        {word: names[spelling] for word, spelling in spelt.items() if spelling in names}
        for names in map(_names, ["en"] if english else _languages())
    ]
    months: dict[str, int] = {}
    for word in words:
        knowing = [language for language in known if word in language]
        most_words = max(map(len, knowing), default=0)
        meanings = {language[word] for language in knowing if len(language) == most_words}
        if len(meanings) == 1:
            months[word] = meanings.pop()
    return months


@cache
def is_month(word: str) -> bool:
    word = _RESPELT.get(word, word)
    return word in _names("en") or any(word in _names(language) for language in _languages())


@cache
def is_weekday(word: str) -> bool:
    return word in _weekdays("en") or any(word in _weekdays(language) for language in _languages())


@cache
def _languages() -> list[str]:
    """List the languages that are official in some country."""
    from babel import localedata
    from babel.core import get_global

    official = {
        language
        for languages in get_global("territory_languages").values()
        for language, facts in languages.items()
        if facts["official_status"] in ("official", "de_facto_official")
    }
    return sorted(filter(localedata.exists, official))


@cache
def _names(language: str) -> dict[str, int]:
    """Every form of each month's name, and every start of one that is no other month's."""
    from babel import Locale

    months = Locale.parse(language).months
    forms = [
        (plain_name(name.split()[-1]), month)
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for month, name in months[context][width].items()
    ]
    starts: dict[str, set[int]] = {}
    for name, month in forms:
        for length in range(SHORTEST, len(name) + 1):
            starts.setdefault(name[:length], set()).add(month)
    return {start: found.pop() for start, found in starts.items() if len(found) == 1}


@cache
def _weekdays(language: str) -> set[str]:
    from babel import Locale

    days = Locale.parse(language).days["format"]
    names = [plain_name(name) for width in ("wide", "abbreviated") for name in days[width].values()]
    return {name[:length] for name in names for length in range(2, len(name) + 1)}
