"""The ways to say aloud what is written in figures: numbers, amounts, dates and times. The most usual comes first.

Whisper's normaliser goes the other way, from words to figures. It joins a string of digits into one word, and leaves
"March ninth", "three o'clock" and "three dollars fifty" unlike their figures, so it does not serve here.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import product

Readings = list[str]

UNITS = (
    "zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve",
    "thirteen", "fourteen", "fifteen", "sixteen", "seventeen", "eighteen", "nineteen",
)  # fmt: skip
TENS = ("twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety")
SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october", "november",
    "december",
)  # fmt: skip
_ORDINALS = {
    "one": "first", "two": "second", "three": "third", "five": "fifth", "eight": "eighth", "nine": "ninth",
    "twelve": "twelfth",
}  # fmt: skip
_SHORT_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
# The unit, and its hundredth.
_CURRENCIES = {
    "$": (["dollars", "dollar", "bucks"], ["cents", "cent"]),
    "£": (["pounds", "pound", "quid"], ["pence", "penny", "p"]),
    "€": (["euros", "euro"], ["cents", "cent"]),
    "¥": (["yen", "yuan"], [""]),
    "₹": (["rupees", "rupee"], ["paise"]),
}
_MEASURES = {
    "%": ["percent", "per cent"],
    "¢": ["cents", "cent"],
    "°c": ["degrees celsius", "degrees centigrade", "degrees c", "degrees"],
    "°f": ["degrees fahrenheit", "degrees f", "degrees"],
    "°": ["degrees", "degree"],
    **{sign: names for sign, (names, _) in _CURRENCIES.items()},
}
_FRACTIONS = {2: ["half", "halves"], 4: ["quarter", "quarters", "fourth", "fourths"]}
_LONGEST_CARDINAL = 15  # digits
_HAN_DIGITS = "零一二三四五六七八九"
_HAN_SCALES = {"亿": 10**8, "万": 10**4, "千": 1000, "百": 100, "十": 10}


def _either(*choices: Iterable[str]) -> Readings:
    return list(dict.fromkeys(reading for readings in choices for reading in readings))


def _in_turn(*parts: Sequence[str]) -> Readings:
    """Every combination of one reading of each part."""
    return _either(" ".join(filter(None, words)) for words in product(*parts))


def _cardinal(number: int, conjunction: str = "") -> str:
    """With the `conjunction` "and " it is read the British way."""
    for name, size in SCALES.items():
        if number >= size:
            count, rest = divmod(number, size)
            head = f"{_cardinal(count, conjunction)} {name}"
            link = conjunction if rest < 100 else ""
            return f"{head} {link}{_cardinal(rest, conjunction)}" if rest else head
    if number < len(UNITS):
        return UNITS[number]
    tens, units = divmod(number, 10)
    return f"{TENS[tens - 2]} {UNITS[units]}" if units else TENS[tens - 2]


def _cardinals(number: int) -> Readings:
    readings = [_cardinal(number), _cardinal(number, "and ")]
    if 1100 <= number < 10000:
        hundreds, rest = divmod(number, 100)
        ending = [_cardinal(rest), f"and {_cardinal(rest)}"] if rest else [""]
        readings += _in_turn([_cardinal(hundreds)], ["hundred"], ending)
    return _either(readings, [re.sub(r"^one(?= )", "a", reading) for reading in readings])


def _one_by_one(digits: str) -> Readings:
    spoken = " ".join(UNITS[int(digit)] for digit in digits)
    readings = _either([spoken], [spoken.replace("zero", zero) for zero in ("oh", "o", "nought")])
    return _either(readings, [re.sub(r"\b(\w+) \1\b", r"double \1", reading) for reading in readings])


def _two_digits(digits: str) -> Readings:
    """The end of a year, a time or a room's number."""
    if digits == "00":
        return ["hundred"]
    if digits[0] == "0":
        return _in_turn(["oh", "o", "zero"], [UNITS[int(digits)]])
    return [_cardinal(int(digits))]


def _whole(written: str) -> Readings:
    digits = written.replace(",", "")
    if len(digits) > _LONGEST_CARDINAL or (digits[0] == "0" and len(digits) > 1):
        return _one_by_one(digits)
    number = int(digits)
    in_pairs = _in_turn([_cardinal(number // 100)], _two_digits(digits[-2:])) if len(digits) in (3, 4) else []
    is_year = 1100 <= number < 2000 and "," not in written
    return _either(in_pairs if is_year else [], _cardinals(number), in_pairs, _one_by_one(digits))


def _decimal(whole: str, decimals: str | None) -> Readings:
    if not decimals:
        return _whole(whole)
    before = _either(_whole(whole), [""] if whole == "0" else [])
    readings = _in_turn(before, ["point"], _either(_one_by_one(decimals), _whole(decimals)))
    return _either(readings, _in_turn(_whole(whole), ["and a half"]) if decimals == "5" else [])


def _as_ordinal(cardinal: str) -> str:
    start, space, last = cardinal.rpartition(" ")
    return start + space + _ORDINALS.get(last, re.sub("y$", "ie", last) + "th")


def ordinals(number: int) -> Readings:
    return _either(map(_as_ordinal, _cardinals(number)))


def _day(digits: str) -> Readings:
    return _either([_cardinal(int(digits))], _in_turn(["", "the"], ordinals(int(digits))))


def _read_number(match: re.Match[str]) -> Readings:
    sign = ["minus", "negative", ""] if match["minus"] else [""]
    number = _decimal(match["whole"], match["decimals"])
    return _in_turn(sign, number, _MEASURES.get(match["measure"], [""]))


def _read_amount(match: re.Match[str]) -> Readings:
    units, hundredths = _CURRENCIES[match["sign"]]
    whole = match["whole"]
    decimals = match["decimals"]
    if whole == "1" and not decimals and not match["scale"]:
        return _in_turn(["one", "a"], sorted(units, key=len))
    number = _decimal(whole, decimals)
    if match["scale"]:
        scale = _SHORT_SCALES.get(match["scale"], match["scale"])
        counts = _either(number, ["a"] if number[0] == "one" else [], ["half a"] if match[0][1:4] == "0.5" else [])
        return _in_turn(counts, [scale], [*units, ""])
    if not decimals or len(decimals) != 2:
        return _in_turn(number, [*units, ""])
    counts = _either(_whole(whole), ["a"] if whole == "1" else [])
    if decimals == "00":
        return _in_turn(counts, [*units, ""])
    small_change = [_cardinal(int(decimals))]
    return _either(
        _in_turn(counts, units, ["", "and"], small_change, ["", *hundredths]),
        _in_turn(counts, _two_digits(decimals), ["", *units]),
        _in_turn(small_change, hundredths) if whole == "0" else [],
        _in_turn(number, units),
    )


def _clock(hour: int, minute: int) -> Readings:
    """With "past", "to" and the like."""
    this, following = (_cardinal((value - 1) % 12 + 1) for value in (hour, hour + 1))
    if not minute:
        return _either(_in_turn([this], ["", "o'clock", "o clock"]), {0: ["midnight"], 12: ["noon"]}.get(hour, []))
    distance = min(minute, 60 - minute)
    named = {15: ["quarter", "a quarter"], 30: ["half"]}.get(distance, [])
    amounts = _either(named, _in_turn([_cardinal(distance)], ["", "minutes"]))
    relation = _in_turn(["past", "after"], [this]) if minute <= 30 else _in_turn(["to", "till", "of"], [following])
    return _either(_in_turn([this], _two_digits(f"{minute:02d}")), _in_turn(amounts, relation))


def _read_time(match: re.Match[str]) -> Readings:
    hour = int(match["hour"])
    minute = match["minute"] or "00"
    hours = _either([_cardinal(hour)], _one_by_one(match["hour"]))
    as_written = _in_turn(hours, ["", "hundred", "hundred hours"] if minute == "00" else _two_digits(minute))
    readings = _either(as_written, _clock(hour, int(minute)))
    if match["half"]:
        in_words = {"a": ["in the morning"], "p": ["in the afternoon", "in the evening", "at night"]}[match["half"]]
        return _in_turn(readings, [f"{match['half']} m", f"{match['half']}m", *in_words, ""])
    return _in_turn(readings, ["", "p m", "pm"] if hour >= 12 else ["", "a m", "am"])


def _date(day: str, month: str, year: str) -> Readings:
    if not (1 <= int(month) <= 12 and 1 <= int(day) <= 31):
        return []
    name = [MONTHS[int(month) - 1]]
    either_order = _either(_in_turn(name, _day(day)), _in_turn(_day(day), ["of", ""], name))
    return _in_turn(either_order, _whole(year) if year else [""])


def _read_date(match: re.Match[str]) -> Readings:
    first, second, third = match.groups()
    in_figures = _in_turn(*(_whole(part.lstrip("0") or "0") for part in (first, second, third)))
    if len(first) == 4:
        return _either(_date(third, second, first), in_figures)
    return _either(_date(second, first, third), _date(first, second, third), in_figures)


def _read_day_and_month(match: re.Match[str]) -> Readings:
    month = next(number for number, name in enumerate(MONTHS, 1) if name.startswith(match["month"]))
    day = _either(ordinals(int(match["day"])) if match["suffix"] else [], _day(match["day"]))
    name = _either([MONTHS[month - 1]], [match["month"]])
    day_first = _in_turn(day, ["of"] if " of " in match[0] else [""], name)
    month_first = _in_turn(name, ["the"] if " the " in match[0] else [""], day)
    as_written = day_first if match[0][0].isdigit() else month_first
    return _either(as_written, _date(match["day"], str(month), ""))


def _read_fraction(match: re.Match[str]) -> Readings:
    above = int(match["above"])
    below = int(match["below"])
    parts = _FRACTIONS.get(below) or _either(ordinals(below), [f"{ordinal}s" for ordinal in ordinals(below)])
    counts = _either(_cardinals(above), ["a", ""] if above == 1 else [])
    plain = _in_turn(_whole(match["above"]), ["", "over", "slash", "out of"], _whole(match["below"]))
    dates = _either(_date(match["above"], match["below"], ""), _date(match["below"], match["above"], ""))
    return _either(plain, _in_turn(["", "and"], counts, parts), dates)


def _read_decade(match: re.Match[str]) -> Readings:
    return [re.sub("y$", "ie", reading) + "s" for reading in _whole(match["digits"])]


def _read_ordinal(match: re.Match[str]) -> Readings:
    return ordinals(int(match["whole"].replace(",", "")))


_MONTH = "|".join([*MONTHS, "sept", *(month[:3] for month in MONTHS)])
_DAY = r"(?P<day>[12][0-9]|3[01]|0?[1-9])(?P<suffix>st|nd|rd|th)?"
_NUMBER = r"(?P<whole>[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)(?:\.(?P<decimals>[0-9]+))?"
_HOUR = r"(?P<hour>2[0-4]|[01]?[0-9])"
_HALF = r"(?P<half>[ap])\.? ?m\b\.?"
_SCALE = "|".join([*SCALES, *sorted(_SHORT_SCALES, reverse=True)])
# Patterns for lower-case text. Where several match at one place, the first counts.
WRITTEN_FORMS: list[tuple[re.Pattern[str], Callable[[re.Match[str]], Readings]]] = [
    (re.compile(pattern), read)
    for pattern, read in (
        (rf"(?P<sign>[$£€¥₹]) ?{_NUMBER}(?: ?(?P<scale>{_SCALE})\b)?", _read_amount),
        (r"([0-9]{4})-([0-9]{2})-([0-9]{2})(?![0-9])", _read_date),
        (r"([0-9]{1,2})[/.-]([0-9]{1,2})[/.-]([0-9]{4}|(?<=/)[0-9]{2})(?![0-9])", _read_date),
        (rf"{_HOUR}(?:[:.](?P<minute>[0-5][0-9]))? ?{_HALF}", _read_time),
        (rf"{_HOUR}:(?P<minute>[0-5][0-9])(?P<half>)(?![0-9])", _read_time),
        (rf"\b(?P<month>{_MONTH})\.? (?:the )?{_DAY}\b(?![.,:][0-9])", _read_day_and_month),
        (rf"{_DAY} (?:of )?(?P<month>{_MONTH})\b", _read_day_and_month),
        (r"(?P<above>[0-9]{1,3})[/\u2044](?P<below>[1-9][0-9]{0,2})(?![0-9])", _read_fraction),
        (r"'?(?P<digits>[0-9]{1,3}0)'?s\b", _read_decade),
        (r"(?P<whole>[0-9]{1,3}(?:,[0-9]{3}){1,3}|[0-9]{1,12})(?:st|nd|rd|th)\b", _read_ordinal),
        (rf"(?P<minus>(?<![^\s(])[-\u2212])?{_NUMBER}(?: ?(?P<measure>°[cf]\b|[%¢°]|[$£€](?! ?[0-9])))?", _read_number),
    )
]


def _han_cardinal(number: int) -> str:
    for name, size in _HAN_SCALES.items():
        if number >= size:
            count, rest = divmod(number, size)
            gap = "零" if rest < size // 10 else ""
            return _han_cardinal(count) + name + (gap + _han_cardinal(rest) if rest else "")
    return _HAN_DIGITS[number]


def in_han_characters(digits: str) -> Readings:
    """As it stands, and as Chinese and Japanese transcripts write a whole number."""
    one_by_one = "".join(_HAN_DIGITS[int(digit)] for digit in digits)
    readings = [digits, one_by_one, one_by_one.replace("零", "\u3007")]
    if len(digits) <= 12:
        chinese = re.sub("^一十", "十", _han_cardinal(int(digits)))
        japanese = re.sub("一(?=[十百千])|零(?=.)", "", chinese)
        readings += [chinese, re.sub("二(?=[百千万亿]|$)", "两", chinese, count=1), japanese]
    return _either(readings)
