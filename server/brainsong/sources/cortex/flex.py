"""An EPOC Flex's mappings, which say where on the head each of its wires is."""

import contextlib
import re
from typing import Any

from brainsong.core.kinds import is_eeg_name
from brainsong.sources.cortex.rpc import CortexError, Rpc

EXAMPLE = "CMS=TP9,DRL=TP10,LA=Fp1,RA=O2"


def split_mappings(given: object) -> object:
    if not isinstance(given, str):
        return given
    pairs = [
        [part.strip() for part in pair.split("=")] for pair in given.split(",") if pair.strip()
    ]
    if any(len(pair) != 2 for pair in pairs) or len({p[0].upper() for p in pairs}) < len(pairs):
        raise ValueError(f"Give each wire once, with its electrode, as in {EXAMPLE}")
    return {pair[0]: pair[1] for pair in pairs}


def checked_mappings(given: dict[str, str]) -> dict[str, str]:
    mappings = {wire.upper(): site for wire, site in given.items()}
    for wire, site in mappings.items():
        if not re.fullmatch("CMS|DRL|[LR][A-Z]", wire):
            raise ValueError(f"A Flex has no wire {wire}. Use its letters, as in {EXAMPLE}")
        if not is_eeg_name(site):
            raise ValueError(f"'{site}' is not an electrode. Use names as in {EXAMPLE}")
    if len({site.lower() for site in mappings.values()}) < len(mappings):
        raise ValueError("Give each wire an electrode of its own")
    if mappings and not {"CMS", "DRL"} < mappings.keys():
        raise ValueError(f"Name both references and at least one sensor, as in {EXAMPLE}")
    return mappings


def is_flex(headset: dict[str, Any]) -> bool:
    return "FLEX" in f"{headset['id']} {headset.get('settings', {}).get('mode')}".upper()


def mappings_in_use(rpc: Rpc, headset: dict[str, Any]) -> dict[str, str]:
    """A connected Flex's mappings, or none. Later versions of Cortex give them only if asked."""
    if not headset.get("flexMappings"):
        with contextlib.suppress(CortexError, IndexError):
            headset = rpc.call("queryHeadsets", id=headset["id"], includeFlexMappings=True)[0]
    return dict((headset.get("flexMappings") or {}).get("mappings") or {})
