"""The XML of Compumedics Profusion, and of the National Sleep Research Resource (NSRR)."""

from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, fromstring

from brainsong.core.errors import BrainsongError
from brainsong.core.lights import lights_in
from brainsong.formats.base import damaged
from brainsong.formats.hypnogram.codes import NO_STAGE, USUAL
from brainsong.formats.hypnogram.scoring import Entry, NoStages, Scoring
from brainsong.formats.hypnogram.times import number_in, start_at
from brainsong.formats.hypnogram.words import is_scored
from brainsong.formats.sheet.clock import clock_in

MAX_TAGS = 1_000_000


def read_xml(path: Path, text: str) -> Scoring:
    elements = list(_parse(path, text).iter())
    for element in elements:
        element.tag = element.tag.rpartition("}")[2].lower()
    scoring = Scoring(path, codes=USUAL | NO_STAGE)
    if length := next((_text(each) for each in elements if each.tag == "epochlength"), None):
        scoring.epoch_s = number_in(length)
        if not 1 <= (scoring.epoch_s or 0) <= 300:
            raise damaged(path, f"it gives '{length[:20]}' as the length of an epoch")
    for index, epoch in enumerate(each for each in elements if each.tag == "sleepstage"):
        scoring.counted = scoring.only_stages = True
        scoring.entries.append(Entry(f"epoch {index + 1}", _text(epoch), index, 1))
    for number, event in enumerate((each for each in elements if each.tag == "scoredevent"), 1):
        _add_event(scoring, f"event {number}", {each.tag: _text(each) for each in event})
    if not scoring.entries:
        raise NoStages(
            f"{path} is XML without a SleepStage or a ScoredEvent. Give Profusion's or the NSRR's "
            "XML, or export the stages as text or EDF+."
        )
    return scoring


def _parse(path: Path, text: str) -> Element:
    # Entities can swell to gigabytes or name other files, and only a DOCTYPE can declare them.
    # The parser is given decoded text, so no encoding can hide one.
    if "<!DOCTYPE" in text or "\0" in text:
        raise BrainsongError(
            f"{path} has a DOCTYPE or binary data, which a scorer's XML does not. Export it again."
        )
    if text.count("<") > MAX_TAGS:
        raise BrainsongError(f"{path} has over {MAX_TAGS:,} tags. Export the stages alone.")
    try:
        return fromstring(text.strip())
    except ParseError as error:
        raise damaged(path, f"its XML cannot be read ({error})") from None


def _add_event(scoring: Scoring, place: str, fields: dict[str, str]) -> None:
    label = fields.get("eventconcept") or fields.get("name", "")
    onset_s, duration_s = (number_in(fields.get(name, "")) for name in ("start", "duration"))
    kind = fields.get("eventtype", "").lower()
    if lights_in(label) and onset_s is not None:
        scoring.events.append(Entry(place, label, onset_s, duration_s))
    if scoring.counted:
        return
    if label.lower() == "recording start time" and (clock := clock_in(fields.get("clocktime", ""))):
        scoring.start = start_at(clock)
    if (kind and "stag" not in kind) or lights_in(label):
        return
    if onset_s is not None and (duration_s is not None or not fields.get("duration")):
        scoring.entries.append(Entry(place, label, onset_s, duration_s))
    elif is_scored(label):
        raise scoring.fault(place, "its Start or Duration is not in seconds. Export it again.")


def _text(element: Element) -> str:
    return (element.text or "").strip()
