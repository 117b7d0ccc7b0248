"""Which reports suit a recording. It is told from what every version has stored."""

import contextlib
import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from brainsong.core.views import ReportKind
from brainsong.formats.native.manifest import INPUTS, Manifest

# Less than this in other modes is the setting up of an experiment, and not a nap.
_LEAST_NAP_S = 20 * 60
# Whatever the mode, so long a recording may well hold sleep.
_NIGHT_S = 3 * 3600


def report_kinds(folder: Path, manifest: Manifest, seconds: float) -> list[ReportKind]:
    """The best first: that of what the most time was spent on."""
    spent = Counter[ReportKind]()  # In samples.
    settings, since, went_to_bed = dict(manifest.settings), 0, False
    end = round(seconds * manifest.stream.rate_hz)
    last: tuple[int, str, Any] = end, "settings", {}
    for sample, kind, value in [*_actions(folder), last]:
        if kind == "mark":
            went_to_bed |= "lights off" in str(value).lower()
        elif isinstance(value, dict):
            if sample > since or not end:
                mode, protocol = settings.get("mode"), settings.get("protocol")
                spent[mode if mode in ("feedback", "tones") else "sleep"] += sample - since
                # Music that fades with sleep, as in wind-down, is the beginning of a night.
                fades = isinstance(protocol, dict) and bool(protocol.get("fade_s"))
                went_to_bed |= mode == "feedback" and fades
            settings, since = settings | value, max(since, sample)
    kinds = [kind for kind, _ in spent.most_common()]
    experiments: list[ReportKind] = [kind for kind in kinds if kind != "sleep"]
    if went_to_bed or not experiments:
        return ["sleep", *experiments]
    if spent["sleep"] >= _LEAST_NAP_S * manifest.stream.rate_hz:
        return kinds
    return [*experiments, "sleep"] if seconds >= _NIGHT_S else experiments


def _actions(folder: Path) -> Iterator[tuple[int, str, Any]]:
    with contextlib.suppress(OSError), (folder / INPUTS).open("rb") as lines:
        for line in (each for each in lines if b'"settings"' in each or b'"mark"' in each):
            with contextlib.suppress(ValueError, KeyError, TypeError):  # A line cut short.
                action = json.loads(line)
                yield int(action["sample"]), action["kind"], action["value"]
