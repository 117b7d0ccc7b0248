"""The sampling rate that a table's title states, among whatever else it states."""

import re
from collections.abc import Iterator
from typing import NamedTuple

_MOST_HZ = 1e6
# Hardly any EEG is slower, so the point or comma in `1.000` or `16,384` groups thousands.
_LEAST_HZ = 50
_MAX_TITLE = 100_000

_PER_SECOND = r"(?:sps|(?:samples?|points|sa?) ?(?:/|per) ?s(?:ec(?:ond)?)?)"
_HERTZ = rf"(?:(?:k|kilo)?(?:hz|hertz)|k?{_PER_SECOND})"
_SECONDS = r"(?:m|milli|[uµμ]|micro)?s(?:ec(?:ond)?s?)?"
_SAMPLING = (
    r"(?:re|down[ -]?)?sampled|(?:eeg)?sampl?(?:e|es|ing)?\.?[ -]?(?:rate|freq[a-z]*|speed)"
    rf"|sampling|s ?rate|s ?freq|f ?s|sr|{_PER_SECOND}|digiti[sz](?:ed|ation)"
    r"|abtast(?:rate|frequenz)|[ée]chantillonnage|muestreo|campionamento|amostragem"
)
_INTERVAL = r"sampl(?:e|ing)[ -]?(?:interval|period|time)|time ?step|dt"
_NAME = (
    rf"(?<![^\W\d])(?:(?P<interval>{_INTERVAL})|(?P<sampling>{_SAMPLING})"
    r"|(?P<rate>(?:data)?rate)|freq(?:uency)?|hz)"
)
_BETWEEN = (
    r"(?P<between>(?:[(\[][^\d\n()\[\]]{1,30}[)\]]|[:=]\n|[ \t\"',;|:=~>.–-]"
    r"|(?:of|is|was|in|at|to|the|for|set|used|eeg|k?hz|ms)(?![a-z])){0,24}?)"
    r"(?:(?:[a-z]{2,3} [\d.]{1,6}[;,]){1,6}eeg )?"  # Emotiv lists each of its streams.
)
_NUMBER = (
    r"(?P<number>\d{1,9}(?:[.,'\u2019 ]\d{3}(?!\d)){0,2}(?:[.,]\d{1,20})?(?:e[-+]?\d\d?)?)(?!\d)"
)
_UNIT = rf"(?:[ \t\",;(\[-]{{0,3}}(?P<unit>{_HERTZ}|{_SECONDS}|k)(?![a-z]))?"
_STATEMENT = re.compile(rf"(?:{_NAME}{_BETWEEN}|(?<![\w.])){_NUMBER}{_UNIT}")
# A spreadsheet takes the comma in `1,000 Hz` for the end of a cell.
_SPLIT_THOUSANDS = re.compile(r'((?<=[ :=])\d\d?)"?[;\t,] ?"?(?=0\d\d ?hz)')
_OTHER_UNIT = re.compile(r" ?(%|/|:\d|(bpm|bps|baud|fps|k?bits?|mhz|min)\b)")
_OTHER_SIGNAL = re.compile(
    r"\b(acc|gyro|mag|imu|mot|ppg|e[cmok]g|aux|audio|sound|video|resp|temp|batt|spo2|imped|orig)"
)
_OTHER_RATE = re.compile(
    r"\b(heart|pulse|breath|baud|bit|frame|refresh|screen|display|blink|error|loss|drop|packet"
    r"|update|stim|flicker|ssvep|tone|target|carrier|notch|mains|line|power|band|cut|hpf|lpf|hp"
    r"|lp|alpha|peak|clock)|filter|pass"
)
_PLAIN_RATE = re.compile(r"(^|\d ?|[^\w\s] ?|\b(eeg|data|acquisition|recording|output|nominal) ?)$")


class StatedRate(NamedTuple):
    hz: float
    words: str
    sure: bool  # Whether the words say that it is the sampling rate.


def stated_rates(title: str) -> list[StatedRate]:
    """The likeliest statement, or several if equally likely ones disagree."""
    found = list(_statements(title))
    best = min((rank for rank, _ in found), default=0)
    return list({rate.hz: rate for rank, rate in found if rank == best}.values())


def names_the_rate(heading: str) -> bool:
    return bool(re.fullmatch(rf"(?:{_SAMPLING})\W*(hz\W*)?", _plain(heading)))


def _plain(text: str) -> str:
    return re.sub(r"(?:[^\S\n\t]|_)+", " ", text[:_MAX_TITLE].lower())


def _statements(title: str) -> Iterator[tuple[int, StatedRate]]:
    """Each with its rank, of which 0 is the best."""
    text, end = _SPLIT_THOUSANDS.sub(r"\1,", _plain(title)), 0
    for found in _STATEMENT.finditer(text):
        before = re.split(r"[\n\t,;|]", text[max(end, found.start() - 40) : found.start()])[-1]
        after = re.split(r"[\n\t,;|\d]", text[found.end() : found.end() + 20])[0]
        if found["between"] is None and not found["unit"]:
            continue
        end, hz = found.end(), _hertz(found)
        if not 0 < hz <= _MOST_HZ or (not found["unit"] and _OTHER_UNIT.match(text, end)):
            continue
        # What follows belongs to the next statement, unless it is in brackets or there is no name.
        aside = after if found["between"] is None else "".join(re.findall(r"^ ?\(.*", after))
        about = f"{before} {found['between'] or ''} {aside}"
        if (rank := _rank(found, before, about, hz)) is not None:
            yield rank, StatedRate(hz, " ".join(f"{before}{found[0]}".split()), rank < 3)


def _rank(found: re.Match[str], before: str, about: str, hz: float) -> int | None:
    of_eeg = bool(re.search(r"\b(eeg|exg)\b", about)) or found[0].startswith("eeg")
    nearest = " ".join([*before.split()[-2:], about.removeprefix(before)])
    if _OTHER_SIGNAL.search(nearest) and not re.search(r"\beeg\W*$", before):
        return None
    if found["sampling"] or found["interval"] or re.search(_PER_SECOND, found["unit"] or ""):
        return 0 if of_eeg or found[0].startswith(("resampled", "down")) else 1
    if _OTHER_RATE.search(nearest if found["rate"] else about):
        return None
    if found["rate"]:
        return (0 if of_eeg else 2) if _PLAIN_RATE.search(before.lstrip()) else 3
    return 4 if hz >= 2 * _LEAST_HZ else None


def _hertz(found: re.Match[str]) -> float:
    """0 if its unit is of another kind."""
    hint = re.search(rf"\b(?:{_HERTZ}|{_SECONDS})\b", found["between"] or "")
    unit = found["unit"] or (hint[0] if hint else "")
    if bool(found["interval"]) != bool(re.fullmatch(_SECONDS, unit)):
        return 0
    scaled = bool(found["interval"]) or unit.startswith("k")
    # In `rate,250,4` and `rate=250,4 channels` the comma parts two cells.
    goes_on = re.match(r" ?\w", found.string[found.end() : found.end() + 2])
    cells = bool("," in (found["between"] or "") or goes_on) and not found["unit"]
    value = _value(found["number"], not scaled or unit.startswith(("u", "µ", "μ", "mic")), cells)
    if found["interval"]:
        per_second = 1 if unit[0] == "s" else 1e3 if unit.startswith(("ms", "mil")) else 1e6
        return float(f"{per_second / value:.6g}") if value else 0
    return float(f"{value * 1000:.12g}") if scaled else value


def _value(number: str, may_group: bool, cells: bool) -> float:
    grouped = re.fullmatch(r"([1-9]\d?)([.,'\u2019 ])(\d{3})(?:(?!\2)[.,](\d+))?", number)
    if grouped and may_group and int(grouped[1]) < _LEAST_HZ:
        return float(f"{grouped[1]}{grouped[3]}.{grouped[4] or 0}")
    plain = re.match(rf"\d+([.{'' if cells else ','}]\d+)?(e.*)?", number)
    return float(plain[0].replace(",", ".")) if plain else 0
