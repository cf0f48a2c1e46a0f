"""SMPTE timecodes, such as 01:00:00:00. A semicolon before the frames marks drop-frame counting."""

import re
from fractions import Fraction

_FORM = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])([:;.])([0-9]{2,3})")
_DIGIT_BITS, _DROP_FRAME, _FASTEST = 0x3F7F7F3F, 0x40, 60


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


def packed(timecode: str | None, rate: Fraction | None) -> int | None:
    """The timecode as SMPTE 12M's word of decimal digits and flags, or None if that cannot hold it.

    Above 30 frames a second, the digits count pairs of frames, and a flag marks the second of a pair.
    """
    if not (found := _FORM.fullmatch((timecode or "").strip())) or (rate or 0) > _FASTEST:
        return None
    second_of_pair = _pair_flag(rate)
    frame, is_second = divmod(int(found[5]), 2 if second_of_pair else 1)
    digits = int(f"{int(found[1]) % 24}{found[2]}{found[3]}{frame:02d}", 16)
    return digits | _DROP_FRAME * (found[4] != ":") | second_of_pair * is_second if frame < 30 else None


def unpacked(word: int, rate: Fraction | None) -> str | None:
    """The inverse of `packed`. None for a word that is no timecode, and for 0, which stands for none."""
    digits = f"{word & _DIGIT_BITS:08x}"
    if not word or not digits.isdigit():
        return None
    frame, second_of_pair = int(digits[6:]), _pair_flag(rate)
    if rate and second_of_pair and 2 * frame < rate:  # A higher number is from a writer that counts singly.
        frame = 2 * frame + bool(word & second_of_pair)
    text = f"{digits[:2]}:{digits[2:4]}:{digits[4:6]}{';' if word & _DROP_FRAME else ':'}{frame:02d}"
    return text if _FORM.fullmatch(text) else None


def _pair_flag(rate: Fraction | None) -> int:
    return 0 if rate is None or rate <= 30 else 1 << 31 if rate == 50 else 1 << 15
