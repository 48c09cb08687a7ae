"""Numbers as people type them: 1.5, "2 pi", "π/2", "1/3". The text is matched, never evaluated."""

import math
import re

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[ed][+-]?\d+)?"
_FACTOR = rf"(?:{_NUMBER}|pi)"
_PRODUCT = rf"({_FACTOR})(?:\s*\*\s*({_FACTOR})|\s*(pi))?"
_FORM = re.compile(rf"([+-]?)\s*{_PRODUCT}(?:\s*/\s*({_FACTOR})(?:\s*\*\s*({_FACTOR}))?)?", re.ASCII)
_SPELLINGS = str.maketrans({"π": "pi", "−": "-", "–": "-", "×": "*", "·": "*", "\xa0": " ", "\u202f": " "})


def parse_number(text: str) -> float:
    """Raises ValueError with the cause if `text` is no finite number, or could mean two."""
    match = _FORM.fullmatch(text.lower().translate(_SPELLINGS).strip()) if len(text) < 200 else None
    if match is None:
        if re.search(r"\d,\d", text):
            raise ValueError(f"{text!r} has a comma; write decimals with a point, and several values as a list")
        raise ValueError(f'{text!r} is not a number; forms such as 1.5, "pi/2" and "2*pi" are understood')
    first, second, bare_pi, divisor, last = (
        1.0 if part is None else math.pi if part == "pi" else float(part.replace("d", "e"))
        for part in match.groups()[1:]
    )
    value = first * second * bare_pi / divisor * last if divisor else math.inf
    if not abs(value) < 1e100:
        raise ValueError(f"{text!r} is not finite, or too large")
    return -value if match[1] == "-" else value
