"""The markers of lights off and lights on."""

import re

LIGHTS_OFF, LIGHTS_ON = "lights off", "lights on"
# In English, German, French, Spanish, Italian and Dutch. A program may add a channel, as in
# "Lights off@@EEG F4-A1".
_LIGHTS = re.compile(
    r"\W*(?:lights?|licht(?:er|en)?|lumi[eè]res?|luz|luc(?:e|es|i)|l(?=off\b|on\b))[\W_]*"
    r"(?:(?P<off>off|out|aus|uit|[eé]teintes?|apagadas?|spent[ae])"
    r"|on|an|ein|aan|allum[eé]es?|encendidas?|acces[ae])(?![^\W\d_])",
    re.IGNORECASE,
)

Mark = tuple[float, str]  # Its time in seconds, and its label.


def lights_in(label: str) -> str | None:
    """`LIGHTS_OFF` or `LIGHTS_ON`, however a laboratory spells it."""
    found = _LIGHTS.match(label)
    return (LIGHTS_OFF if found["off"] else LIGHTS_ON) if found else None
