"""Numbers as people type them: 1.5, "2 pi", "π/2", "2*pi*0.01". The text is matched, never evaluated."""

import math
import re

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_FACTOR = rf"(?:{_NUMBER}|pi)"
# A space may stand for * before pi, but not after a division, since "1/2 pi" could mean two things.
_FORM = re.compile(
    rf"[+-]?\s*{_FACTOR}(?:\s*\*\s*{_FACTOR}|\s*pi)*(?:\s*/\s*{_FACTOR}(?:\s*[*/]\s*{_FACTOR})*)?", re.ASCII
)
_STEP = re.compile(rf"(/?)\s*({_FACTOR})", re.ASCII)
_SPELLINGS = str.maketrans({"π": "pi", "−": "-", "–": "-", "×": "*", "·": "*", "\xa0": " ", "\u202f": " "})


def parse_number(text: str) -> float:
    """Raises ValueError with the cause if `text` is no finite number, or could mean two."""
    match = _FORM.fullmatch(text.lower().translate(_SPELLINGS).strip()) if len(text) < 200 else None
    if match is None:
        if re.search(r"\d,\d", text):
            raise ValueError(f"{text!r} has a comma; write decimals with a point, and several values as a list")
        raise ValueError(f'{text!r} is not a number; forms such as 1.5, "pi/2" and "2*pi" are understood')
    value = 1.0
    for divides, written in _STEP.findall(match[0]):
        factor = math.pi if written == "pi" else float(written.replace("d", "e"))
        value = (value / factor if factor else math.inf) if divides else value * factor
    if not abs(value) < 1e100:
        raise ValueError(f"{text!r} is not finite, or too large")
    return -value if match[0].startswith("-") else value
