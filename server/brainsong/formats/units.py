"""Units of voltage, as headers spell them in any language."""
# ruff: noqa: RUF001

import re
import unicodedata
from functools import cache

from brainsong.core.kinds import microvolts_per
from brainsong.formats.text import decode

_SPELLINGS = {
    "uV": r"(u|μ|mu|mc|mk|mi[ck]ro?)(v|volts?)|мк[вv]|微伏",
    "mV": r"(m|milli)(v|volts?)|мв|毫伏",
}
# Of the prefixes only µ is beyond ASCII, so that is what any other letter or a `?` once was.
_GARBLED_MICRO = re.compile(r"([^\0-\x7f]|\?)+ ?v(olts?)?", re.IGNORECASE)
# What Russian and East Asian recorders write in their own code pages, which no header names.
_CYRILLIC = [start + end for start in ("мк", "Мк", "МК", "м", "М") for end in "Вв"]
_FULL_WIDTH = [start + end for start in ("", *"μuUmMnｕｍｎ") for end in ("V", "Volt", *"vＶｖ")]
_NATIVE_SPELLINGS = {
    "cp1251": _CYRILLIC,
    "cp866": _CYRILLIC,
    "cp932": [*_FULL_WIDTH, *_CYRILLIC],
    "gbk": [*_FULL_WIDTH, *_CYRILLIC, "微伏", "毫伏"],
    "big5": [*_FULL_WIDTH, "微伏", "毫伏"],
    "euc_kr": [*_FULL_WIDTH, *_CYRILLIC, "㎵", "㎶", "㎷"],
}


def plain_unit(text: str) -> str | None:
    """In a spelling that `microvolts_per` knows, or None if it is no voltage."""
    bare = _bare(text)
    if not text.isascii():
        bare = _misread().get(bare, bare)
    for unit, spellings in _SPELLINGS.items():
        if re.fullmatch(spellings, bare.lower()):
            return unit
    if microvolts_per(bare):
        return bare
    return "uV" if _GARBLED_MICRO.fullmatch(text.strip(" \0()[]")) else None


def _bare(text: str) -> str:
    return re.sub(r"[\s\0()\[\]._-]", "", unicodedata.normalize("NFKC", text))


@cache
def _misread() -> dict[str, str]:
    """Each native spelling by the Western letters that its bytes are read as: `ìÂ` is `мВ`."""
    return {
        _bare(decode(spelling.encode(code_page))): _bare(spelling)
        for code_page, spellings in _NATIVE_SPELLINGS.items()
        for spelling in spellings
    }
