"""Which of a stream's channels a protocol trains."""

from collections.abc import Sequence

from brainsong.core.channels import Channel, choose_channel, find_channel
from brainsong.core.errors import FieldError
from brainsong.core.kinds import sites_of
from brainsong.core.scalp import place_of
from brainsong.modes.feedback.protocol import ANY_CHANNEL, IF_UNLABELLED, Protocol
from brainsong.modes.feedback.review import is_unjoined, site_mistake

_LACKING = "The source lacks that, so the run trains {} instead."
_SIMULATED = "This source is simulated, and the run trains {} instead."
_UNLABELLED = (
    "No label names an electrode, so the run trains {}, wherever that is. "
    "To train another, choose the channel or name the electrodes."
)


def choose_trained(
    protocol: Protocol, labels: Sequence[str], wanted: str | None, simulated: bool
) -> tuple[list[Channel], str | None]:
    """The user's own choice, or else the first of the protocol's that the stream has.

    It also gives a note for the user, unless the choice is the protocol's first site.
    """
    sites = [each for each in protocol.channels if each not in (ANY_CHANNEL, IF_UNLABELLED)]
    usual = sites[0] if sites and protocol.channels[0] != ANY_CHANNEL else None
    if wanted:
        channel = choose_channel(labels, wanted)
        note = f"The protocol asks for {usual}. The run trains {channel.label}, which you named."
        return [channel], note if usual and not _is_at(channel, usual) else None
    placed = not simulated and any(place_of(site or "") for site in sites_of(labels))
    for choice in protocol.channels:
        if choice == IF_UNLABELLED and placed:
            continue
        if not (channels := _at(labels, choice) if choice in sites else [choose_channel(labels)]):
            continue
        if usual in (None, choice):
            return channels, None
        trained = " and ".join(each.label for each in channels)
        if placed:
            why = _LACKING
        elif simulated:
            why = _SIMULATED
        else:
            why = _UNLABELLED
        return channels, f"The protocol asks for {usual}. {why.format(trained)}"
    for site in sites:
        _refuse_if_wrong(site)
    raise FieldError(
        "protocol",
        f"The protocol {protocol.name} asks for {' or '.join(sites or protocol.channels)}"
        f", and the source has {', '.join(labels)}.",
        "no_site",
        "Choose another protocol, or name the channel to train with --channel. If the labels are "
        "wrong, give --labels.",
    )


def _at(labels: Sequence[str], choice: str) -> list[Channel]:
    """Empty unless the stream has every electrode of a choice such as `O1+O2`."""
    names = [name.strip() for name in choice.split("+")]
    found = [find_channel(labels, name) for name in names]
    for name, channel in zip(names, found, strict=True):
        # A source may well call a lead `O1 O2`, but two of its channels are not subtracted unasked.
        if all(found) and channel and channel.reference is not None and is_unjoined(name):
            _refuse_if_wrong(choice)
    return list(dict.fromkeys(filter(None, found))) if all(found) else []


def _refuse_if_wrong(site: str) -> None:
    if mistake := site_mistake(site):
        raise FieldError("protocol", f"The protocol's site {mistake}", "wrong_site")


def _is_at(channel: Channel, choice: str) -> bool:
    return any(find_channel([channel.label], name.strip()) for name in choice.split("+"))
