"""Finding the right stream among those on the network."""

import time
from typing import Any

from brainsong.core.errors import BrainsongError
from brainsong.core.liblsl import load_pylsl
from brainsong.sources.base import SILENCE_S, SourceUnavailable
from brainsong.sources.lsl_sender import Sender, type_of

_RESOLVE_S = 0.6
_OPENBCI_CHANNELS = (4, 8, 16)


def all_streams() -> list[Any]:
    return list(load_pylsl().resolve_streams(_RESOLVE_S))


def why_not_eeg(stream: Any) -> str | None:
    if stream.channel_format() == load_pylsl().cf_string or not stream.nominal_srate():
        return "carries text or has no regular rate"
    # The OpenBCI GUI gives its FFT and band powers the type EEG too.
    if stream.name().startswith("obci_") and stream.channel_count() not in _OPENBCI_CHANNELS:
        return f"has {stream.channel_count()} channels, like the GUI's FFT and not its TimeSeries"
    return None


def streams_named(name: str | None, streams: list[Any]) -> list[Any]:
    """The streams with this name or, failing that, this source id. Raw EEG is preferred.

    Without a name, all streams of type EEG.
    """
    eeg = [stream for stream in streams if type_of(stream) == "EEG"]
    if name:
        named = [stream for stream in streams if stream.name() == name]
        named = named or [stream for stream in streams if stream.source_id() == name]
        eeg = [stream for stream in named if type_of(stream) == "EEG"] or named
    return [stream for stream in eeg if not why_not_eeg(stream)] or eeg


def choice_of(stream: Any, streams: list[Any]) -> str:
    """What to give after `lsl:` for it: its name, unless only its source id tells it apart."""
    name, own_id = stream.name(), stream.source_id()
    if (
        own_id
        and len(streams_named(name, streams)) > 1
        and len(streams_named(own_id, streams)) == 1
    ):
        return str(own_id)
    return str(name)


def find_stream(name: str | None, streams: list[Any]) -> Any:
    """The stream with this name; without a name, the only one of type EEG."""
    if matches := streams_named(name, streams):
        return _only_one(matches)
    wanted = f"called '{name}'" if name else "of type EEG"
    others = f" Other streams: {listing(streams)}." if streams else ""
    raise SourceUnavailable(
        f"No LSL stream {wanted} was found. Turn on the LSL outlet in the headset's "
        f"software, on this network; brainsong waits for it.{others}",
        advice="Choose one with lsl:NAME." if streams else "",
    )


def find_again(sender: Sender, streams: list[Any]) -> Any:
    """The stream of a sender that was lost. Another's is never taken in its place."""
    if own := [stream for stream in streams if sender.sends(stream)]:
        return _only_one(streams_named(sender.name, own))
    if alike := [stream for stream in streams if sender.is_like(stream)]:
        raise SourceUnavailable(
            f"LSL stream '{sender.name}' is not back, and brainsong waits for it. Another headset "
            f"or computer sends {listing(alike)}, which may be another person's.",
            "other_headset",
            "If it is yours, press “Take this headset” on the dashboard.",
        )
    raise SourceUnavailable(
        f"No LSL stream called '{sender.name}' has come back. Turn on the LSL outlet in the "
        "headset's software again; brainsong waits for it."
    )


def _only_one(matches: list[Any]) -> Any:
    if len(matches) > 1 and len({stream.name() for stream in matches}) == 1:
        # A sender that was restarted may leave its old outlet behind.
        rates_hz = delivered_rates(matches)
        if not any(rates_hz):
            raise SourceUnavailable(
                f"None of these streams sends samples: {listing(matches)}. Start the headset's "
                "stream; brainsong waits for it."
            )
        matches = [stream for stream, rate_hz in zip(matches, rates_hz, strict=True) if rate_hz]
    if len(matches) == 1:
        return matches[0]
    choices = sorted({f"lsl:{choice_of(stream, matches)}" for stream in matches})
    cause = f"Several LSL streams match: {listing(matches)}."
    if len(choices) < len(matches):
        raise BrainsongError(f"{cause} Stop or rename all but one.")
    advice = f"Choose one with lsl:NAME, as in {' or '.join(choices)}."
    raise BrainsongError(cause, "several_sources", advice)


def delivered_rates(streams: list[Any], listen_s: float = SILENCE_S) -> list[float]:
    """Listen to the streams, and give the rate in Hz at which each one sends samples."""
    lsl = load_pylsl()
    inlets = {i: lsl.StreamInlet(stream, recover=False) for i, stream in enumerate(streams)}
    chunks: list[list[tuple[float, int]]] = [[] for _ in streams]
    end = time.monotonic() + listen_s
    while inlets and time.monotonic() < end:
        for i, inlet in list(inlets.items()):
            try:
                if count := len(inlet.pull_chunk(0, 4096)[1]):
                    chunks[i].append((time.monotonic(), count))
            except lsl.util.LostError:
                del inlets[i]
                chunks[i].clear()
        time.sleep(0.01)
    return [_rate_hz(received, listen_s) for received in chunks]


def _rate_hz(chunks: list[tuple[float, int]], listen_s: float) -> float:
    """The rate from the first chunk to the last. Each is a time of arrival and a sample count."""
    counts = [count for _, count in chunks]
    span_s = chunks[-1][0] - chunks[0][0] if chunks else 0.0
    return sum(counts[1:]) / span_s if span_s > 0 else sum(counts) / listen_s


def listing(streams: list[Any]) -> str:
    return ", ".join(sorted(f"'{s.name()}' ({s.type()}, on {s.hostname()})" for s in streams))
