"""The days of the week on which a row flies: as a pattern in one column, or as a mark in each of seven."""

import calendar
import re
from itertools import pairwise

import numpy as np

from ssmpsp_gym.readers.tables import vocabulary
from ssmpsp_gym.readers.tables.cells import Column, is_missing, parses
from ssmpsp_gym.readers.tables.sheets import NO_COLUMN, Sheet

_WEEK = range(7)
_SUNDAY = 6
_INITIALS = "mtwrfsu"  # of timetables in which every day has a letter of its own
_OFF = "._-*0 "
_EXCEPT = re.compile(r"(?:x|(?:daily )?(?:ex|except) )\s*(\d+|(?![x._ -]+$)[a-z][a-z, -]{2,})")
_SUNDAY_FIRST = re.compile(r"s\W*m\W*t\W*w\W*t\W*f\W*s|1\s*=\s*su|su\w*\s*=\s*1|sun\w*\s*(-|to)\s*sat", re.IGNORECASE)
# Forms that nothing but operating days has, and forms that gates or desks might have too.
_CERTAIN = re.compile(r"1234567|daily|(?=.*[._-])(?=.*\w)[1-7mtwfs._-]{7}|[yn]{7}")
_LIKELY = re.compile(r"\d{5,7}|[1-7]( +[1-7])+|[1-7]([,;/] ?[1-7]){2,}|x[1-7]+|[a-z]{2,}([ ,;/-]+[a-z]{2,})+")
_BEFORE_A_DAYS_NUMBER = "only ?date ?days ?weekday ?operating ?departure"


def _by_position(text: str, letters: str) -> set[int] | None:
    if len(text) == 7 and all(found in (letter, *_OFF) for found, letter in zip(text, letters, strict=True)):
        return {day for day in _WEEK if text[day] not in _OFF}
    return None


def _by_name(text: str) -> set[int]:
    days: set[int] = set()
    for first, last in re.findall(r"([^\W\d_]+)(?:\s*(?:-|to)\s*([^\W\d_]+))?", text):
        start, stop = vocabulary.weekday_of(first), vocabulary.weekday_of(last or first)
        if start is None or stop is None:
            raise ValueError("is not a pattern of operating days such as 1.3.5.., or English weekdays such as Mon-Fri")
        days |= {(start + step) % 7 for step in range((stop - start) % 7 + 1)}
    return days


def _numbered_days(text: str) -> set[int] | None:
    if span := re.fullmatch(r"([1-7])-([1-7])", text):
        return set(range(int(span[1]) - 1, int(span[2])))
    if re.fullmatch(r"[0-7._*,;/ -]+", text) and len(set(digits := re.findall("[1-7]", text))) == len(digits):
        return {int(digit) - 1 for digit in digits}
    return None


def operating_days(text: str, is_binary: bool = False, is_sunday_first: bool = False) -> list[bool]:
    """Read 1.3.5.., 135, X67, M.W.F.., YNYNYNN, Mon-Fri or Daily. Day 1 is Monday, as IATA has it."""
    text = re.sub(r"(?<=\d\d)\.0$", "", text.casefold())
    if excepted := _EXCEPT.fullmatch(text):
        return [not flies for flies in operating_days(excepted[1], is_sunday_first=is_sunday_first)]
    if vocabulary.folded(text) in vocabulary.values("every_day"):
        return [True] * 7
    flags = text.zfill(7) if is_binary else text
    places: set[int] | None
    if re.fullmatch(r"[01]{7}|[yn]{7}|[xy._-]{7}", flags) and (is_binary or not flags.isdigit()):
        places = {place for place in _WEEK if flags[place] in "1yx"}
    else:
        letters = ("7123456", "smtwtfs") if is_sunday_first else ("mtwtfss",)
        places = next(filter(None, (_by_position(text, each) for each in letters)), None) or _numbered_days(text)
    days = _by_name(text) if places is None else {(place - is_sunday_first) % 7 for place in places}
    if not days:
        raise ValueError("names no operating day, as 1.3.5.. would")
    return [day in days for day in _WEEK]


def _read_pattern_column(column: Column) -> np.ndarray:
    texts = [text.casefold() for text in column.distinct]
    is_binary = all(re.fullmatch("[01]{1,7}", text) for text in texts) and any(text.count("1") > 1 for text in texts)
    is_binary |= all(re.fullmatch("[01]{7}", text) for text in texts)
    is_sunday_first = bool(_SUNDAY_FIRST.search(column.name)) or any(
        _by_position(text, "smtwtfs") and not _by_position(text, "mtwtfss") for text in texts
    )
    return column.parse(lambda text: operating_days(text, is_binary, is_sunday_first), bool)


def _holds_patterns(column: Column) -> bool:
    return column.holds(lambda text: parses(operating_days, text) or re.fullmatch("[01]{1,7}|(?i:[smtwf._-]{7})", text))


def _is_in_order(text: str) -> bool:
    """Whether digits could list days, as in 135, 1030500 or 1010100, and unlike an amount."""
    if not text.isdecimal() or re.fullmatch("[01]{7}", text):
        return True
    if "0" in text:
        return _by_position(text.zfill(7), "1234567") is not None
    return all(earlier < later for earlier, later in pairwise(text))


def _shows_a_week(column: Column) -> bool:
    """Whether the cells could be nothing but operating days, even under an unknown header."""
    if not _holds_patterns(column):
        return False
    texts = [text.casefold() for text in column.sample]
    is_free = column.means("days") or column.means("-location -quantity -seats -number -aircraft")
    is_likely = is_free and any(map(_LIKELY.fullmatch, texts)) and all(map(_is_in_order, texts))
    return is_likely or any(map(_CERTAIN.fullmatch, texts))


def _counts_flights(column: Column) -> bool:
    """Whether "Frequency" or "Days per week" says how often a row flies. 14 would pass for Monday and Thursday."""
    lists_days = column.holds(_is_in_order) and any(len(text) > 2 or not text.isdecimal() for text in column.sample)
    return column.means("tally") and not lists_days


def _names_day(header: str, day: int) -> bool:
    name = calendar.day_name[day].casefold()
    words = vocabulary.words_of(header)
    if words == (_INITIALS[day],):
        return True
    return any(name.startswith(word) or vocabulary.weekday_of(word) == day for word in words)


def weekday_columns(columns: list[Column]) -> list[Column]:
    """Return a column for each day from Monday, or none. Initials such as T and S need their neighbours."""
    by_name = {vocabulary.weekday_of(column.name): column for column in columns}
    if all(day in by_name for day in _WEEK):
        return [by_name[day] for day in _WEEK]
    for start in range(len(columns) - 6):
        for first_day in (0, _SUNDAY):
            week = [columns[start + (day - first_day) % 7] for day in _WEEK]
            if all(_names_day(column.name, day) for day, column in enumerate(week)):
                return week
    return []


def _numbered_columns(sheet: Sheet) -> list[Column]:
    """Return columns such as "Day 1" to "Day 7", or none."""
    by_number = {}
    for column in sheet.columns:
        if (match := re.fullmatch(r"(\D*)(\d+)", column.name)) and vocabulary.fits(match[1], _BEFORE_A_DAYS_NUMBER):
            by_number[int(match[2]) - 1] = column
    return [by_number[day] for day in _WEEK] if set(by_number) == set(_WEEK) else []


def _read_marks(week: list[Column]) -> np.ndarray:
    is_true_or_false = {text.casefold() for column in week for text in column.distinct} <= {"t", "f"}
    off = vocabulary.values("no") - (set() if is_true_or_false else {"f"})  # F may be Friday
    return ~np.column_stack([each.where(lambda text: is_missing(text) or text.casefold() in off) for each in week])


def read_week(sheet: Sheet, has_period: bool) -> np.ndarray | None:
    """Return for each row seven flags from Monday, if the file has operating days."""
    if "days" not in sheet.given and (week := weekday_columns(sheet.columns) or _numbered_columns(sheet)):
        sheet.note("days", week, f"{week[0].name} to {week[-1].name}")
        return _read_marks(week)
    found = [*filter(_shows_a_week, sheet.columns)]
    found += [column for column in sheet.candidates("days", _holds_patterns) if not _counts_flights(column)]
    # Without a period, a single weekday in each row is that row's date.
    weekdays = list(sheet.candidates("weekday", _holds_patterns))
    several = [each for each in weekdays if each.means("weekday") and re.search(r"[1-7]{2}", " ".join(each.sample))]
    found += weekdays if has_period else several
    # Weekdays in another language must get their message.
    found += [
        each for each in sheet.unused() if each.means("only days -tally") and each.holds(lambda t: t[0].isalpha())
    ]
    column = sheet.take("days", sorted(found, key=lambda each: each.means("arrival")))
    for each in [] if column else sheet.candidates("days", _holds_patterns):
        if each.means("only rate") and each.holds(_is_in_order) and max(map(len, each.sample)) > 1:
            sheet.doubt("days", f"{each.name!r} may be a count of flights, or list their days", NO_COLUMN, each.name)
    return _read_pattern_column(column) if column else None
