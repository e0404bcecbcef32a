"""What headers and cells mean, by the words of vocabulary.toml."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

_SHORTEST_PART, _SHORTEST_IN_COMPOUND = 6, 3
_ONLY = "only "


@cache
def _vocabulary() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))


def _unaccented(text: str) -> str:
    return "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))


@lru_cache(4096)
def folded(text: str) -> str:
    """Reduce a name to its letters and digits, in one case."""
    return re.sub(r"[\W_]+", "", _unaccented(text).casefold()) or text.strip()


def without_hint(header: str) -> str:
    """Drop a note in brackets, as in "Date (DD/MM/YYYY)"."""
    return re.sub(r"\s*[(\[].*?[)\]]", "", header) or header


@lru_cache(4096)
def words_of(header: str) -> tuple[str, ...]:
    """Split a header into words and numbers, in lower case: "depTime_2" has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", _unaccented(header))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


@cache
def words_for(meaning: str) -> frozenset[str]:
    """Return the words of a meaning, or of a group of meanings."""
    members = _vocabulary()["groups"].get(meaning)
    return frozenset().union(*map(words_for, members)) if members else frozenset(_vocabulary()["words"][meaning])


@lru_cache(65536)
def _has_meaning(header: str, meaning: str) -> bool:
    whole, known = folded(header), words_for(meaning)
    is_part = any(len(word) >= _SHORTEST_PART and word in whole for word in known)
    return is_part or not known.isdisjoint([whole, *words_of(header)])


@cache
def _any_word_of(*meanings: str) -> re.Pattern[str]:
    """Return what finds the words that can be told apart in a compound, longest first."""
    words = sorted(frozenset().union(*map(words_for, meanings)), key=lambda word: (-len(word), word))
    return re.compile("|".join(word for word in words if len(word) >= _SHORTEST_IN_COMPOUND))


def _says_only(header: str, meanings: list[str]) -> bool:
    allowed, parts = words_for("filler").union(*map(words_for, meanings)), _any_word_of(*meanings)
    return folded(header) in allowed or all(
        {word, word.removesuffix("s")} & allowed or not parts.sub("", word) for word in words_of(header)
    )


def plainly_means(header: str, meaning: str) -> bool:
    """Whether a meaning's word starts a word or follows a known one: "length" in "queuelength", not "Interchange"."""
    words = [*words_of(header), *(_any_word_of(*_vocabulary()["words"]).sub(r"\g<0> ", folded(header)).split())]
    long_words = tuple(word for word in words_for(meaning) if len(word) >= _SHORTEST_PART)
    return _has_meaning(header, meaning) and any(w in words_for(meaning) or w.startswith(long_words) for w in words)


def fits(header: str, pattern: str) -> bool:
    """Whether a header fits a pattern, as vocabulary.toml explains them."""
    terms = pattern.removeprefix(_ONLY).split()
    if not all(_has_meaning(header, term.lstrip("-")) != (term[0] == "-") for term in terms if term[0] != "?"):
        return False
    return not pattern.startswith(_ONLY) or _says_only(header, [term.lstrip("?") for term in terms if term[0] != "-"])


@cache
def mention_of(*meanings: str) -> re.Pattern[str]:
    """Return what finds a whole word of these meanings in a cell, in lower case."""
    words = "|".join(sorted(word for meaning in meanings for word in words_for(meaning)))
    return re.compile(rf"(?<![^\W\d_])(?:{words})(?![^\W\d_])")


@cache
def usual_names(kind: str) -> list[str]:
    """Return the names of a kind of column, folded, in order of preference."""
    return [folded(name) for name in _vocabulary()["columns"][kind].get("names", [])]


def patterns(kind: str) -> list[str]:
    """Return the patterns of a kind of column, in order of preference."""
    return _vocabulary()["columns"][kind].get("patterns", [])


def could_name(header: str, kind: str) -> bool:
    """Whether a header has one of a kind's names or patterns."""
    return folded(without_hint(header)) in usual_names(kind) or any(fits(header, each) for each in patterns(kind))


def is_known(header: str, kind: str) -> bool:
    """Whether a header leaves no doubt that its column is of this kind."""
    name, known = without_hint(header), _vocabulary()["columns"][kind]["known"]
    return bool(name) and (folded(name) in usual_names(kind) or any(fits(name, each) for each in known))


@cache
def values(kind: str) -> frozenset[str]:
    """Return the cells, in lower case, that say one thing."""
    return frozenset(_vocabulary()["values"][kind])


def weekday_of(text: str) -> int | None:
    """Return 0 for a name of Monday, up to 6 for Sunday."""
    return next((day for day, names in enumerate(_vocabulary()["values"]["weekdays"]) if folded(text) in names), None)
