"""The line of text that starts a Y4M stream."""

import re
from fractions import Fraction

from vidrestore.core.frame import Layout
from vidrestore.media.clip import Clip, FieldOrder, Siting, Unreadable, check_size

SIGNATURE = b"YUV4MPEG2"
FRAME_MARK = b"FRAME\n"
LONGEST_LINE = 1024
SUBSAMPLINGS = {"420": (2, 2), "422": (2, 1), "444": (1, 1), "411": (4, 1)}

_SITINGS: dict[str, Siting] = {"jpeg": "center", "mpeg2": "left", "paldv": "topleft"}
_FIELD_ORDERS: dict[str, FieldOrder] = {"p": "progressive", "t": "top", "b": "bottom"}
_COLOURS = re.compile(r"(mono|420|422|444|411)(?:(jpeg|mpeg2|paldv)|(alpha)|p?(9|1[0-6]))?")
_LARGEST_NUMBER = 2**31 - 1


def parse_header(line: bytes) -> Clip:
    if not line:
        raise Unreadable("it is empty")
    if not line.startswith(SIGNATURE + b" "):
        raise Unreadable("it is not Y4M")
    if not line.endswith(b"\n"):
        raise Unreadable("the Y4M header is cut short or too long")
    words = line.decode("latin-1").split()[1:]
    fields = {word[0]: word[1:] for word in words}
    extensions = dict(word[1:].partition("=")[::2] for word in words if word[0] == "X")
    width, height = (_number(fields.get(letter, ""), letter) for letter in "WH")
    check_size(width, height)
    layout, siting = _colours(fields.get("C") or extensions.get("YSCSS", "420jpeg").lower())
    return Clip(
        width,
        height,
        layout,
        rate=_ratio(fields.get("F", "0:0"), "F"),
        aspect=_ratio(fields.get("A", "0:0"), "A"),
        field_order=_FIELD_ORDERS.get(fields.get("I", "p"), "progressive"),
        full_range={"FULL": True, "LIMITED": False}.get(extensions.get("COLORRANGE", "")),
        siting=siting,
    )


def own_field_order(line: bytes) -> FieldOrder | None:
    """In a mixed stream, each frame says which field is first, and whether the two show two moments."""
    if not (found := re.search(rb" I([tTbB123])([pi])", line)):
        return None
    return _FIELD_ORDERS.get(found[1].decode().lower(), "progressive") if found[2] == b"i" else "progressive"


def _number(text: str, letter: str) -> int:
    if not re.fullmatch(r"[0-9]{1,10}", text) or int(text) > _LARGEST_NUMBER:
        raise Unreadable(f"the Y4M header's {letter} is missing or damaged")
    return int(text)


def _ratio(text: str, letter: str) -> Fraction | None:
    above, below = (_number(part, letter) for part in text.partition(":")[::2])
    return Fraction(above, below) if above and below else None


def _colours(text: str) -> tuple[Layout, Siting | None]:
    if not (found := _COLOURS.fullmatch(text)):
        raise Unreadable(f"the Y4M colour space {text!r} is unknown")
    kind, siting, alpha, bits = found.groups()
    if kind == "mono":
        return Layout("grey", int(bits or 8)), None
    layout = Layout("yuv", int(bits or 8), SUBSAMPLINGS[kind], bool(alpha))
    return layout, _SITINGS.get(siting or ("jpeg" if text == "420" else ""))


def format_header(clip: Clip) -> bytes:
    rate, aspect = (
        "0:0" if x is None else f"{x.numerator}:{x.denominator}" for x in (clip.rate, clip.aspect)
    )
    words = [f"W{clip.width}", f"H{clip.height}", f"F{rate}", f"I{clip.field_order[0]}", f"A{aspect}"]
    words.append(f"C{_colour_name(clip)}")
    if clip.full_range is not None:
        words.append(f"XCOLORRANGE={'FULL' if clip.full_range else 'LIMITED'}")
    return SIGNATURE + f" {' '.join(words)}\n".encode()


def _colour_name(clip: Clip) -> str:
    layout = clip.layout
    if layout.family == "grey":
        return "mono" if layout.bits == 8 else f"mono{layout.bits}"
    name = next(name for name, steps in SUBSAMPLINGS.items() if steps == layout.subsampling)
    if layout.bits > 8:
        return f"{name}p{layout.bits}"
    if name == "420":
        return name + next((word for word, siting in _SITINGS.items() if siting == clip.siting), "jpeg")
    return name + "alpha" * layout.alpha


def frame_bytes(clip: Clip) -> int:
    return sum(height * width for height, width in clip.shapes) * clip.layout.dtype.itemsize
