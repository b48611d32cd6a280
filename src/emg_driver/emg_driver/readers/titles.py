"""What a column's title says: its name, its unit, and whether it is time or personal data."""

import re
import unicodedata

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanosecond", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minute", "minutes"), 60.0),
}

COLOUR_CODE = re.compile(r"\x1b\[[\d;]*m")
_BASE = (
    r"(?:[numkcμ]?(?:v|n|nm|m|g|s|a|t|w|hz|pa|ohms?|rad|volts?)|(?:milli|micro)volts?|newtons?"
    r"|deg(?:rees?)?|°c?|º|radians?|%\s?\w*|counts?|bits?|adc|lsb|a\.?u\.?|mvc|kgf|lbf?|dps|rpm"
    r"|n[cm]m|dan|[cm]mhg|(?:ft|in|oz|lb[fs]?)[ .·*-]?(?:ft|in|oz|lb[fs]?)|lbs|ft|grados"
    rf"|bpm|raw|0 to 1|{'|'.join(SECONDS)})(?:\^?-?[23²³])?"
)
_UNIT = re.compile(rf"{_BASE}(?:[ .·*/-]{_BASE}){{0,3}}")
_ENDING = re.compile(
    r"(.*?[^\W_])[_ ]((?i:[muµμ]v|deg(?:rees)?|rad(?:ians)?|(?:deg|rad)(?:_per_|[_/])s|kn|kgf?"
    r"|n[_.·]?[cm]?m|ft[_-]?lb[fs]?|lb[fs]?[_-]?ft|lbf|volts|newtons)|[NV]|[cm]m)"
)
_FORCE = re.compile(r"force|load|grip|grf|weight|(?<![a-z])f[xyz]?(?![a-z])", re.IGNORECASE)
_RADIAL = re.compile(r"carp|brach|dev|uln|emg|(?<![a-z])(?:[ef]c|ext|flex)$", re.IGNORECASE)
_BOOKKEEPING = re.compile(r"(?:trig(?:ger)?|sync\w*|ttl|marker|event|status|trial)s? ?\d*(?: .*)?")
_COUNTER = re.compile(
    r"(?:(?:sample|frame|packet|row|scan|seq(?:uence)?)s? ?)?"
    r"(?:index|idx|count(?:er)?|cnt|n[or]?|num(?:ber)?|id)?|nseq|i"
)
_LABEL = re.compile(
    r"(?:.* )?(?:label|class|gesture|cue|stimulus|movement|motion|pose|posture|phase|task|action"
    r"|activity|condition|state|target)(?:e?s)?(?: ?\d+| name| id)?"
)
_BRACKETED = re.compile(r"(.*)[(\[]([^()\[\]]{0,20})[)\]]")
_TIME_WORD = r"time ?stamps?|date ?time|times?|zeit|tiempo|temps|tempo|tijd|czas|время|时间|時間"
_QUALIFIER = r"elapsed|unix|epoch|rel|relative|abs|absolute|system|host|device|lsl|ros|sample|in"
_TIME = re.compile(rf"(?:(?:{_QUALIFIER}) ?)*(?:{_TIME_WORD})(?: ?(?:{_QUALIFIER}))*")
_MAYBE_TIME = re.compile(
    rf"t(?: \d| emg| force| angle| torque)?|ts|stamp|elapsed|epoch|clock(?: .+)?"
    rf"|(?:.* )?(?:{_TIME_WORD})(?: .*)?"
)
_BIRTH = re.compile(r"born|dob|.*birth.*|geb(?:urt.*|oren)")
_PERSON = re.compile(
    r"(?:(?:first|last|sur|full|vor|nach|patient|subject|participant) ?)+(?:name)?"
)
_ANNOTATION = re.compile(
    r"(?:marker|event|comment|note|remark|annotation|activity|label)s?(?: .*)?"
)


def clean(text: str) -> str:
    """Return `text` on one line, without control characters or surrounding space."""
    printable = (c if c.isprintable() else " " for c in unicodedata.normalize("NFC", text))
    return " ".join("".join(printable).split())


def is_unit(text: str) -> bool:
    """Tell whether `text` is a physical unit, such as mV or N·m."""
    return _UNIT.fullmatch(text.casefold()) is not None


def split_unit(title: str) -> tuple[str, str]:
    """Split "biceps (mV)" into name and unit. "biceps (left)" and "EMG (A)" are just names."""
    title = clean(title)
    first, dot, repeat = title.rpartition(".")
    if dot and repeat.isdigit() and "." not in first and is_time(*split_unit(first)):
        title = first  # pandas saves a second time column as "X[s].1"
    match = _BRACKETED.fullmatch(title)
    if match and match[1] and is_unit(unit := match[2].strip()) and unit != "A":
        return match[1].rstrip(" _,") or title, "mV" if unit.lower() == "m v" else unit
    name, _, unit = title.rpartition(",")
    if name and is_unit(unit := unit.strip()) and unit != "A":
        return name.strip(), unit
    return title, ""


def unit_in_name(name: str) -> tuple[str, str] | None:
    """Split "angle_deg" into quantity and unit, unless the ending may mean something else."""
    match = _ENDING.fullmatch(name[:200])
    if match is None:
        return None
    quantity, unit = match.groups()
    # N is also "normalised", V "vertical", and rad "radialis".
    force = _FORCE.search(quantity)
    if (unit == "N" and not force) or (unit == "V" and force):
        return None
    if unit.lower() == "rad" and _RADIAL.search(quantity):
        return None
    return quantity, re.sub(r"_per_|_(?=s$)", "/", unit).replace("_", "·")


def time_scale(name: str, unit: str) -> float | None:
    """Return the seconds in one unit of a time column, where its title or unit says so."""
    last_word = re.sub(rf".*(?:{_TIME_WORD})", "", _words(name)).rpartition(" ")[2]
    return SECONDS.get(unit.casefold()) or SECONDS.get(last_word)


def is_time(name: str, unit: str) -> bool:
    """Tell whether a title can only mean a time column."""
    if _words(name) == "x" and unit.casefold() in SECONDS:
        return True
    return _TIME.fullmatch(_without_time_unit(name)) is not None


def may_be_time(name: str, unit: str) -> bool:
    """Tell whether a title means time if its values rise: "T" may as well be a torque."""
    if unit:
        return unit.casefold() in SECONDS
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name[:200])  # Time2 and ForceTime
    return _words(name) in SECONDS or any(
        _MAYBE_TIME.fullmatch(_without_time_unit(title)) for title in (name, spaced)
    )


def is_birth_date(title: str) -> bool:
    """Tell whether a title announces a date of birth."""
    return _BIRTH.fullmatch(_words(title)) is not None


def is_personal(title: str) -> bool:
    """Tell whether a title announces a person's name or date of birth."""
    words = _words(title)
    return words == "name" or _PERSON.fullmatch(words) is not None or is_birth_date(title)


def is_annotation(title: str) -> bool:
    """Tell whether a column is of the kind that people type words into."""
    return _ANNOTATION.fullmatch(_words(title)) is not None


def is_label(title: str) -> bool:
    """Tell whether a column says what the person was doing, or was asked to do."""
    return _LABEL.fullmatch(_words(title)) is not None


def is_counter(title: str) -> bool:
    """Tell whether a title is that of a column that numbers samples or frames."""
    return _COUNTER.fullmatch(_words(title)) is not None


def is_trigger(title: str) -> bool:
    """Tell whether a column may hold a pulse that several devices recorded."""
    return re.search(r"\b(?:trig(?:ger)?|sync\w*|ttl)\d*\b", _words(title)) is not None


def is_bookkeeping(title: str) -> bool:
    """Tell whether any device might write this column, so that it says nothing of the signals."""
    return is_counter(title) or _BOOKKEEPING.fullmatch(_words(title)) is not None


def _words(title: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", title[:200].casefold()))


def _without_time_unit(name: str) -> str:
    head, _, last = _words(name).rpartition(" ")
    if head and last in SECONDS:
        return head
    return re.sub(r"(?<=time)(?:ms|us|ns|sec)$|(?<=stamp)(?:ms|us|ns|sec)$", "", _words(name))
