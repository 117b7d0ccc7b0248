"""What a file's numbers mean, and any words of a laboratory's own."""

import re
from collections.abc import Collection, Mapping

from brainsong.core.stages import STAGES, UNSCORED
from brainsong.formats.hypnogram.words import folded, is_scored, stage_described, stage_of

# Rechtschaffen and Kales's stages, as Profusion and the NSRR number them.
USUAL = {"0": "W", "1": "N1", "2": "N2", "3": "N3", "4": "N3", "5": "REM"}
NO_STAGE = dict.fromkeys(("-2", "-1", "6", "7", "8", "9"), UNSCORED)
_CODE = re.compile(r"(-?[0-9]{1,3})(?:[.,]0*)?")


def is_code(label: str) -> bool:
    return bool(_CODE.fullmatch(label))


def key_of(label: str) -> str:
    """The same for `2` and `2.0`, and for `Light` and `light`."""
    return str(int(code[1])) if (code := _CODE.fullmatch(label)) else folded(label)


def parse_codes(text: str) -> dict[str, str]:
    """From text such as `4=N3,5=REM`."""
    codes: dict[str, str] = {}
    for pair in re.split("[,;]", text):
        label, _, name = (part.strip() for part in pair.rpartition("="))
        stage = stage_of(name)
        if not (label and name and stage) or codes.setdefault(key_of(label), stage) != stage:
            raise ValueError(
                f"Give each code one of {', '.join(STAGES)} or {UNSCORED}, as in 4=N3,5=REM"
            )
    return codes


def is_stage(label: str, known: Collection[str] = ()) -> bool:
    """Whether it may stand for one. `known` are the keys of the labels that are explained."""
    return is_scored(label) or is_code(label) or key_of(label) in known


def legend_in(text: str) -> dict[str, str]:
    """The words that a text gives to each code, as in `0 = Wake, 1: Stage 1` or `W=0 N1=1`."""
    number, word = r"(?<![\w.:])(-?[0-9]{1,2})(?![\w.])", r"\b([^\W\d]\w{0,12})\b"
    end = r"(?=[,;\n]|\.? *$|\. |\W+-?[0-9]{1,2} ?[=:(-])"
    phrases = re.findall(rf"{number} ?[=:(-] ?([^\W\d][^,;\n=:]{{0,80}}?){end}", text)
    words = re.findall(rf"{number} ?= ?{word}", text)
    backward = re.findall(rf"{word}(?: ?[=(] ?|:? ){number}(?!:)", text)
    for pairs in (words + phrases, [(code, name) for name, code in backward]):
        legend = {key_of(code): name for code, name in pairs}
        if len(stages_in(codes_of(legend))) >= 3:
            return legend
    return {}


def codes_of(legend: Mapping[str, str]) -> dict[str, str]:
    """The stage of each label whose words in the legend are understood."""
    return {key: stage for key, words in legend.items() if (stage := stage_described(words))}


def stages_in(codes: Mapping[str, str]) -> set[str]:
    return set(codes.values()) - {UNSCORED}


def usual_codes(labels: Collection[str], given: Mapping[str, str]) -> dict[str, str]:
    """The usual meanings, as far as the file's labels and the given codes leave room for them."""
    numbered = {code: stage for code, stage in given.items() if is_code(code)}
    if any(
        stage != USUAL.get(code) and (code in ("0", "1", "2", "3") or stage in ("W", "N1", "N2"))
        for code, stage in numbered.items()
    ):
        return dict(NO_STAGE)
    keys, named = set(map(key_of, labels)), {*map(stage_of, labels), *given.values()}
    if not (numbered or "0" in keys or "W" in named):  # Other numberings begin with 1 for wake.
        return dict(NO_STAGE)
    usual = USUAL | NO_STAGE
    if "REM" in named:
        del usual["5"]
    elif "5" not in keys or "5" in given:
        del usual["4"]
    return usual
