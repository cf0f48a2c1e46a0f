"""SMPTE timecodes, such as 01:00:00:00. A semicolon before the frames marks drop-frame counting."""

import re
from fractions import Fraction

_FORM = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])([:;.])([0-9]{2,3})")


def advanced(timecode: str, frames: int, rate: Fraction) -> str | None:
    """The timecode some frames later, or None if the text is none."""
    if not (found := _FORM.fullmatch(timecode.strip())):
        return None
    hours, minutes, seconds, frame = (int(found[group]) for group in (1, 2, 3, 5))
    base = max(round(rate), 1)
    # Drop-frame counting skips this many numbers at each minute but every tenth.
    skipped = base // 15 if found[4] != ":" and base % 30 == 0 else 0
    minutes += 60 * hours
    count = (60 * minutes + seconds) * base + frame - skipped * (minutes - minutes // 10) + frames
    tens, rest = divmod(count, 600 * base - 9 * skipped)
    count += skipped * (9 * tens + max(rest - skipped, 0) // (60 * base - skipped))
    seconds, frame = divmod(count, base)
    clock = f"{seconds // 3600 % 24:02d}:{seconds // 60 % 60:02d}:{seconds % 60:02d}"
    return f"{clock}{';' if skipped else ':'}{frame:02d}"
