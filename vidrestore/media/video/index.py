"""Which frames a video has, in which packets, and at what times."""

import math
from contextlib import closing
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer
from av.format import Flags

from vidrestore.media.clip import Unreadable
from vidrestore.media.video.decoding import Decoded, Faults, decoded, is_intra
from vidrestore.media.video.libav import fraction, has_flag, main_video
from vidrestore.media.video.packets import UNKNOWN, Packets
from vidrestore.media.video.timing import MILLISECOND, rate_of, rising, without_pulldown

NO_PACKET = -1

_ONE_FRAME_A_PACKET = ("h264", "hevc", "mpeg1video", "mpeg2video", "vp9", "av1")
_REPEAT_FIELDS = ("mpeg2video", "h264", "hevc", "vc1")
_LONGEST_PAUSE = 10  # Seconds. A broadcast clock that leaps further belongs to another recording.
_DEEPEST_REORDERING = 16
_MOST_LOST_IN_A_HOLE = 10_000


@dataclass(frozen=True)
class Index:
    """`order` has each frame's packet, or `NO_PACKET`. `stamps` has its time in ticks, and then the end.

    `skipped` counts the pictures at the start that need earlier ones. `offsets` holds the seconds
    that were added after each jump of the clock. An `untimed` stream has no timestamps.
    A file that `is_open` promises no more than it holds, and may simply stop inside its last frame.
    """

    order: np.ndarray
    stamps: np.ndarray
    tick: Fraction
    rate: Fraction
    steady: bool
    skipped: int
    offsets: tuple[Fraction, ...]
    untimed: bool
    is_open: bool


def first_frame(packets: Packets) -> Decoded:
    faults: Faults = {}
    with closing(decoded(packets, first_key(packets), faults)) as pictures:
        for picture in pictures:
            return picture
    raise Unreadable(f"frame 0: {next(iter(faults.values()))}" if faults else "no frame of it can be decoded")


def first_key(packets: Packets) -> int:
    return int(packets.rows["key"].argmax())


def build_index(packets: Packets, container: InputContainer, first: Decoded, fps: Fraction | None) -> Index:
    stream, rows = main_video(container), packets.rows
    tick = fraction(stream.time_base) or Fraction(1, 1000)
    claimed = [
        fraction(r) for r in (stream.guessed_rate, stream.average_rate, stream.codec_context.framerate)
    ]
    order, skipped = _order(packets, container, first)
    known = rows["pts" if container.format.name != "avi" and (rows["pts"] != UNKNOWN).any() else "dts"][order]
    untimed = has_flag(container, Flags.no_timestamps) and bool(fps or (known == UNKNOWN).all())
    field = _field_period(container)
    repeats = _repeated_fields(rows["duration"][order], tick, field)
    if untimed and (fps or repeats is None):
        rate = fps or claimed[2] or claimed[0] or Fraction(25)
        return Index(order, np.arange(len(order) + 1), 1 / rate, rate, True, skipped, (), untimed, True)
    jumps = _clock_jumps(packets, container)
    if not jumps and UNKNOWN not in known:
        known = np.sort(known)
    offsets: list[int] = []
    if jumps or UNKNOWN in known or (np.diff(known) <= 0).any():
        usual = float(1 / (next((rate for rate in claimed if rate and rate > 0), 25) * tick))
        filled, offsets = rising(
            [None if x == UNKNOWN else x for x in known.tolist()],
            np.full(len(known), usual) if repeats is None else repeats,
            jumps=jumps,
            leap=float(_LONGEST_PAUSE / tick) if _clock_leaps(packets, container) else math.inf,
        )
        known = np.array(filled)
    if has_flag(container, Flags.no_timestamps):
        known = known - known[0]
    if field and tick <= MILLISECOND:
        known = without_pulldown(known, tick, field)
    rate, steady = rate_of(known, tick, claimed)
    step = 1 / (rate * tick)
    order, stamps = _with_holes(order, known, rows, step)
    last = rows[order[-1]]
    promised = packets.is_complete is False and _promises_more(container, stamps * float(tick), rate)
    if promised and not last["corrupt"]:
        order, stamps = np.append(order, NO_PACKET), np.append(stamps, stamps[-1] + max(round(step), 1))
    if len(stamps) != len(known):
        rate, steady = rate_of(stamps, tick, [rate])
    end = stamps[-1] + max(round(step) if steady or last["duration"] <= 1 else last["duration"], 1)
    added, is_open = tuple(x * tick for x in offsets), not (packets.is_complete or promised)
    return Index(order, np.append(stamps, end), tick, rate, steady, skipped, added, False, is_open)


def _field_period(container: InputContainer) -> Fraction | None:
    """In seconds, for a 60 Hz stream whose frames can be flagged to last longer."""
    codec = main_video(container).codec_context
    rate = fraction(codec.framerate)
    if codec.name not in _REPEAT_FIELDS or rate is None or round(rate) not in (30, 60):
        return None
    return Fraction(round(rate), 60) / rate


def _repeated_fields(durations: np.ndarray, tick: Fraction, field: Fraction | None) -> np.ndarray | None:
    """Each frame's length in ticks, if any is flagged to last three fields."""
    if field is None or not ((fields := np.rint(durations * float(tick / field))) == 3).any():
        return None
    return np.asarray(np.maximum(fields, 2) * float(field / tick))


def _clock_jumps(packets: Packets, container: InputContainer) -> bool:
    dts = packets.rows["dts"]
    goes_back = has_flag(container, Flags.ts_discont) and bool((np.diff(dts[dts != UNKNOWN]) < 0).any())
    return goes_back or _clock_leaps(packets, container)


def _clock_leaps(packets: Packets, container: InputContainer) -> bool:
    """Whether time leaps ahead with no sound to fill it. A still picture over music is no leap."""
    timed = packets.rows["dts"] != UNKNOWN
    if not has_flag(container, Flags.ts_discont) or timed.sum() < 2:
        return False
    steps = np.diff(packets.rows["dts"][timed]) * float(fraction(main_video(container).time_base) or 0)
    sound = np.diff(np.cumsum(packets.rows["sound_before"], dtype=float)[timed])
    return bool(np.median(steps) < 1 and (steps - sound > _LONGEST_PAUSE).any())


def _order(packets: Packets, container: InputContainer, first: Decoded) -> tuple[np.ndarray, int]:
    """Each frame's packet, and the number of pictures before the first that can be decoded."""
    codec, rows, key = main_video(container).codec_context, packets.rows, first_key(packets)
    shown = np.flatnonzero(~rows["hidden"])
    # Motion JPEG may put each field into a packet of its own.
    if is_intra(codec) and (codec.name != "mjpeg" or first.number == shown[0]):
        return shown[shown >= key], int((shown < key).sum())
    if _timestamps_tell_order(packets, container, first.frame):
        order = shown[np.argsort(rows["pts"][shown], kind="stable")]
        start = min(rows["pts"][key], rows["pts"][first.number])
        order = order[(order >= key) & (rows["pts"][order] >= start)]
        return order, len(shown) - len(order)
    order = _order_by_decoding(packets)
    return order, int((shown < key).sum())


def _timestamps_tell_order(packets: Packets, container: InputContainer, first: av.VideoFrame) -> bool:
    codec, pts = main_video(container).codec_context, packets.rows["pts"]
    may_hold_fields = codec.name == "h264" and (first.interlaced_frame or codec.field_order > 1)
    if (
        codec.codec.canonical_name not in _ONE_FRAME_A_PACKET
        or may_hold_fields
        or container.format.name == "avi"
    ):
        return False
    if UNKNOWN in pts or len(np.unique(pts)) < len(pts) or _clock_jumps(packets, container):
        return False
    # A raw stream that was put into a container has its times in the order of decoding.
    return not (codec.has_b_frames and codec.name in ("h264", "hevc") and (np.diff(pts) > 0).all())


def _order_by_decoding(packets: Packets) -> np.ndarray:
    faults: Faults = {}
    key, rows = first_key(packets), packets.rows
    numbers = dict.fromkeys(picture.number for picture in decoded(packets, key, faults, roughly=True))
    order = np.array([number for number in numbers if key <= number < len(rows)], np.int64)
    failed = sorted(number for number in faults if number not in numbers and not rows["hidden"][number])
    return np.insert(order, np.searchsorted(np.sort(order), failed), failed).astype(np.int64)


def _with_holes(
    order: np.ndarray, stamps: np.ndarray, rows: np.ndarray, step: Fraction
) -> tuple[np.ndarray, np.ndarray]:
    """Adds the frames that are missing where the demuxer passed over damaged bytes and time leaps."""
    holes = np.flatnonzero(rows["after_hole"])
    places: list[int] = []
    added: list[int] = []
    for place in np.flatnonzero(np.diff(stamps) > 1.5 * float(step)).tolist() if len(holes) else ():
        gap = int(stamps[place + 1] - stamps[place])
        count = min(round(gap / step), gap)
        if np.abs(holes - order[place + 1]).min() <= _DEEPEST_REORDERING and count <= _MOST_LOST_IN_A_HOLE:
            places += [place + 1] * (count - 1)
            added += [int(stamps[place]) + round(gap * n / count) for n in range(1, count)]
    return np.insert(order, places, NO_PACKET), np.insert(stamps, places, added)


def _promises_more(container: InputContainer, times: np.ndarray, rate: Fraction) -> bool:
    """False for a file that lost only what follows its frames, such as an index."""
    stream = main_video(container)
    if stream.frames:
        return stream.frames > len(times)
    return not container.duration or container.duration / av.time_base > times[-1] + 2 / rate
