"""Times of day, as schedules and counts write them."""

import re

import numpy as np

from ssmpsp_gym.readers.tables.cells import Column, is_number, parse_number, parse_whole, parses

MINUTES_PER_DAY = 1440
WHOLE_HOURS = "whole hours"
_TO = r"\s*(?:[-_~\u2010-\u2015\u2212\u223c\u301c\uff5e]|to)\s*"  # also dashes and tildes of every width
TIME_RANGE = re.compile(rf"(?i)(.*?\d(?::\d\d)?\s*(?:[ap]m)?){_TO}\d\d?(?::?\d\d){{0,2}}\s*(?:[ap]m)?")

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2})(?:\s?[:h]\s?(?P<minute>\d\d)(?::(?P<second>\d\d)(?:\.\d+)?)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?(?:m\.?)?)?\s*(?:z|utc|l|lt|h|hrs?|uhr|[+-]\d\d(?::?\d\d)?)?"
)
_HHMM = re.compile(r"(\d{1,4}|[12][,.'\s]\d{3})(?:[.,]0+)?")
_HOUR = re.compile(r"\d\d?([.,]0)?")
_DATE_AND_CLOCK = [
    re.compile(r"(?P<date>.*\d),?(?:[t\s]+|\sat\s)(?P<clock>\d{1,2}:\d\d.*)"),
    re.compile(r"(?P<date>\d+[-/.]\d+[-/.]\d+|\d\d[a-z]{3}\d\d(?:\d\d)?)[t\s:]+(?P<clock>\d{4}|\d\d:\d\d.*)"),
    re.compile(r"(?P<date>20\d{6})[t\s]?(?P<clock>\d{4})(?:00)?"),
]
# A spreadsheet's count of days, with the time as its fraction.
_SERIAL = re.compile(r"(?P<date>[2-7]\d{4})(?P<fraction>[.,]\d+)?")
UNIX_TIME = re.compile(r"1\d{9}(\d{3})?(\.\d+)?")
IS_UNIX_TIME = "looks like a Unix time, which hides the time zone; write local times such as 2013-07-10T05:45"
_OFFSET = re.compile(r"(?i):\d\d(?:\.\d+)?\s*(?:[ap]m\s*)?(?:z|utc|([+-])(\d\d):?(\d\d)?)$")
_SECOND = 1 / 60


def split_date(text: str) -> tuple[str, str]:
    """Split a date and time such as 2013-07-10T05:45. Without both, the date is empty."""
    text = text.casefold()
    if (serial := _SERIAL.fullmatch(text)) and serial["fraction"]:
        return serial["date"], format_clock(round(parse_number(serial["fraction"]) * MINUTES_PER_DAY))
    for form in _DATE_AND_CLOCK:
        if match := form.fullmatch(text):
            return match["date"], match["clock"]
    return "", text


def parse_clock(text: str) -> float:
    """Return the minutes after midnight, as written, without its offset from UTC. 2400 ends the day."""
    text = text.strip().casefold()
    if text in ("1 day, 0:00:00", "1 days 00:00:00"):  # a spreadsheet's 24:00
        return MINUTES_PER_DAY
    if digits := _HHMM.fullmatch(text):
        hour, minute = divmod(int(re.sub(r"\D", "", digits[1])), 100)
        second = 0
    elif (match := _CLOCK.fullmatch(text)) and (match["minute"] or match["half"]):
        hour, minute, second = (int(match[part] or 0) for part in ("hour", "minute", "second"))
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"] == "p") if hour <= 12 else 99
    else:
        raise ValueError(IS_UNIX_TIME if UNIX_TIME.fullmatch(text) else "is not a time such as 545, 05:45 or 5:45 PM")
    minutes = 60 * hour + minute + second / 60
    if minute > 59 or second > 59 or minutes > MINUTES_PER_DAY:
        raise ValueError("is not a time of day")
    return minutes


def utc_offset(text: str) -> float:
    """Return the minutes by which a time says that it is ahead of UTC, or NaN."""
    match = _OFFSET.search(text)
    return int(f"{match[1] or '+'}{60 * int(match[2] or 0) + int(match[3] or 0)}") if match else np.nan


def format_clock(minutes: int) -> str:
    """Write minutes after any midnight as HH:MM."""
    return "{:02}:{:02}".format(*divmod(minutes % MINUTES_PER_DAY, 60))


def is_hour(text: str) -> bool:
    """Whether this is a number from 0 to 24."""
    return is_number(text) and 0 <= parse_number(text) <= 24


def looks_like_time(text: str) -> bool:
    """Whether this could be a time in some form that `read_times` knows."""
    return parses(parse_clock, split_date(text)[1]) or is_hour(text)


def _fraction_of_day(text: str) -> float:
    minutes = parse_number(text) * MINUTES_PER_DAY
    if abs(minutes - round(minutes)) > _SECOND:
        raise ValueError("looks like a fraction of a day, but is no whole minute; save the column as HH:MM")
    return round(minutes)


def _dotted(text: str) -> float:
    hour, minute = re.split("[.,]", text)
    return parse_clock(f"{hour}:{minute}")


def read_times(column: Column) -> tuple[np.ndarray, str | None]:
    """Return each row's minutes after midnight, and the form if the column as a whole had to settle it."""
    texts = column.distinct
    if not all(map(is_hour, texts)):
        # Among 8:45 and 9:20, 9 is an hour. Among 845 and 920, it is 00:09.
        hours = {text: f"{parse_whole(text)}:00" for text in texts if is_hour(text) and _HOUR.fullmatch(text)}
        hours = {} if any(_HHMM.fullmatch(text) for text in texts if text not in hours) else hours
        form = next((f"clock times, and {text!r} as {clock}" for text, clock in hours.items()), None)
        return column.parse(lambda text: parse_clock(hours.get(text) or split_date(text)[1]), float), form
    numbers = [parse_number(text) for text in texts]
    if all(re.fullmatch(r"\d\d[.,]\d\d", text) for text in texts) and any(text[0] == "0" for text in texts):
        return column.parse(_dotted, float), "hours.minutes"
    if all(number.is_integer() for number in numbers):
        if any(re.match(r"\d{3}", text) for text in texts):  # such as 0005
            return column.parse(parse_clock, float), None
        return 60 * column.parse(parse_number, float), WHOLE_HOURS
    if max(numbers) <= 1:
        return column.parse(_fraction_of_day, float), "fractions of a day"
    row = int(column.where(lambda text: not parse_number(text).is_integer()).argmax())
    raise column.error(row, "is not a time that is clear: it could be decimal hours or hours.minutes; write HH:MM")
