"""Opens inputs and outputs by name. A format's module is imported only when that format is used."""

import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from vidrestore.core.errors import InputError, OutputError
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.media.clip import Clip, Unreadable, check_size
from vidrestore.media.names import PICTURE_SUFFIXES, PIPE
from vidrestore.media.outputs import check_output, output_kind, workplace
from vidrestore.media.pacing import at_rate
from vidrestore.media.pictures.formats import LOGARITHMIC
from vidrestore.media.source import Source
from vidrestore.media.storage import writing
from vidrestore.media.target import Brief, Encoding, PieceWriter, Target
from vidrestore.media.timecode import advanced
from vidrestore.media.y4m.header import SIGNATURE
from vidrestore.media.y4m.source import Y4mFile, Y4mPipe

__all__ = [
    "PIPE",
    "Encoding",
    "Source",
    "Target",
    "Writer",
    "check_output",
    "open_source",
    "open_target",
    "open_writer",
]

Name = str | os.PathLike[str]


def open_source(path: Name, *, fps: Fraction | None = None, conceal: bool = False) -> Source:
    """A video, a picture, a folder, a glob, a `%06d` pattern, or `-` for Y4M on standard input.

    `fps` is the rate of frames that carry none. With `conceal`, a bad frame comes as a `lost` one.
    """
    name = os.fspath(path)
    try:
        return _open_source(name, fps, conceal)
    except Unreadable as error:
        raise InputError(f"{'standard input' if name == PIPE else name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}") from None


def _open_source(name: str, fps: Fraction | None, conceal: bool) -> Source:
    if name == PIPE:
        if sys.stdin.isatty():
            raise Unreadable("is a terminal; pipe Y4M into it")
        return Y4mPipe("standard input", sys.stdin.fileno(), fps=fps, conceal=conceal)
    if not name:
        raise InputError("the input's name is empty")
    path = Path(name).absolute()
    if path.exists() and stat.S_ISFIFO(path.stat().st_mode):
        return Y4mPipe(name, path, fps=fps, conceal=conceal)
    if not path.is_file() or path.suffix.lower() in PICTURE_SUFFIXES:
        from vidrestore.media.pictures.source import PictureSource

        return PictureSource(name, fps=fps, conceal=conceal)
    with path.open("rb") as file:
        head = file.read(len(SIGNATURE))
    if not head:
        raise Unreadable("the file is empty")
    if head == SIGNATURE:
        return Y4mFile(name, path, fps=fps, conceal=conceal)
    from vidrestore.media.video.source import VideoSource

    return VideoSource(name, path, fps=fps, conceal=conceal)


def open_target(
    path: Name,
    source: Source,
    folder: Path,
    *,
    encoding: Encoding | None = None,
    frames: FrameRange | None = None,
    scale: int = 1,
    clip: Clip | None = None,
    shape: tuple[int, int] | None = None,
    renumbered: bool = False,
) -> Target:
    """An output for the `frames` of `source`, enlarged by `scale`. Its pieces will go into `folder`.

    `clip` and `shape` describe frames that were retimed or resized in other ways.
    """
    frames = frames or FrameRange()
    clip = _for_frames(clip or source.info, source, frames, renumbered=renumbered)
    height, width = shape or (clip.height * scale, clip.width * scale)
    if (height, width) != (clip.height * scale, clip.width * scale):
        clip = replace(clip, crop=None)
    clip = _at_size(clip, width, height)
    return _open_target(os.fspath(path), folder, clip, source, encoding, frames, scale, renumbered)


def _for_frames(clip: Clip, source: Source, frames: FrameRange, *, renumbered: bool) -> Clip:
    """With the labels that most of these frames have, and a timecode that counts at the clip's rate."""
    whole = source.info
    if frames != FrameRange():
        own = source.info_for(frames.start, frames.stop)
        order = own.field_order if clip is whole else clip.field_order
        clip = replace(clip, aspect=own.aspect, field_order=order)
    if clip.timecode and clip.rate and whole.rate and clip.rate != whole.rate:
        first = at_rate(advanced(clip.timecode, frames.start, whole.rate), whole.rate, clip.rate)
        clip = replace(clip, timecode=first and advanced(first, -frames.start, clip.rate))
    # The input's clock may be too coarse for frames between its own.
    return replace(clip, tick=None) if renumbered and not clip.steady else clip


def _at_size(clip: Clip, width: int, height: int) -> Clip:
    crop = clip.crop and tuple(margin * width // clip.width for margin in clip.crop)
    matrix = clip.matrix
    resized = replace(clip, width=width, height=height, crop=crop)
    if clip.layout.family == "yuv" and resized.likely_matrix != clip.likely_matrix:
        matrix = clip.likely_matrix  # Players guess a missing tag from the size.
    return replace(resized, matrix=matrix)


def _open_target(
    name: str,
    folder: Path,
    clip: Clip,
    source: Source | None,
    encoding: Encoding | None,
    frames: FrameRange | None,
    scale: int,
    renumbered: bool = False,
) -> Target:
    try:
        check_size(clip.width, clip.height)
    except Unreadable as error:
        raise OutputError(f"{name}: {error}") from None
    encoding = encoding or Encoding()
    if encoding.audio:
        encoding = replace(encoding, audio=Path(encoding.audio).absolute())
    shown = "standard output" if name == PIPE else name
    path = Path(name).resolve()
    brief = Brief(
        shown, path, folder.absolute(), clip, source, encoding, frames or FrameRange(), scale, renumbered
    )
    match kind := output_kind(name, source):
        case "pipe" | "y4m":
            from vidrestore.media.y4m.target import Y4mFileTarget, Y4mPipeTarget

            return Y4mPipeTarget(brief) if kind == "pipe" else Y4mFileTarget(brief)
        case "video":
            from vidrestore.media.video.target import VideoTarget

            if source and source.kind == "frames" and clip.transfer == LOGARITHMIC:
                brief = replace(brief, clip=replace(clip, transfer=Clip.transfer))
            return VideoTarget(brief)
        case _:
            from vidrestore.media.pictures.target import PictureTarget

            return PictureTarget(brief, kind)


class Writer:
    """Takes frames in order. The first one decides the size and the layout, and opens `target`."""

    def __init__(
        self,
        name: str,
        folder: Path,
        like: Source | None,
        rate: Fraction | None,
        encoding: Encoding | None,
        frames: FrameRange,
    ) -> None:
        self.target: Target | None = None
        self._name, self._folder, self._like = name, folder, like
        self._rate, self._encoding, self._frames = rate, encoding, frames
        self._opened = ExitStack()
        self._piece: PieceWriter | None = None

    def write(self, frame: Frame) -> None:
        if self._piece is None:
            clip = self._clip_of(frame)
            self.target = _open_target(
                self._name, self._folder, clip, self._like, self._encoding, self._frames, 1
            )
            self._piece = self._opened.enter_context(self.target.piece(self._frames.start))
        self._piece.write(frame)

    def _clip_of(self, frame: Frame) -> Clip:
        if self._like is None:
            rate = self._rate or (1 / frame.duration if frame.duration else None)
            return Clip(frame.width, frame.height, frame.layout, rate, field_order=frame.field_order)
        clip = _at_size(self._like.info, frame.width, frame.height)
        if frame.layout.family != clip.layout.family:
            clip = replace(clip, matrix=Clip.matrix, full_range=None, siting=None)
        return replace(clip, layout=frame.layout, rate=clip.rate or self._rate)

    def _assemble(self) -> None:
        if self.target is None or self._piece is None:
            raise OutputError(f"{self._name}: there are no frames to write")
        self.target.assemble([(self._piece.start, self._piece.stop)])


@contextmanager
def open_writer(
    path: Name,
    like: Source | None = None,
    *,
    rate: Fraction | int | None = None,
    encoding: Encoding | None = None,
    frames: FrameRange | None = None,
    overwrite: bool = False,
) -> Iterator[Writer]:
    """Writes an output in one go. It takes its name when the block ends without an error.

    It keeps the tags, sound and file names of `like`, of which the frames written are `frames`.
    """
    name = os.fspath(path)
    check_output(name, like, overwrite=overwrite)
    with writing(name):
        beside = None if name == PIPE else workplace(Path(name).resolve())
        if beside:
            beside.mkdir(exist_ok=True)
        folder = Path(tempfile.mkdtemp(prefix=".vidrestore-", dir=beside))
    try:
        writer = Writer(
            name, folder, like, Fraction(rate) if rate else None, encoding, frames or FrameRange()
        )
        with writer._opened:
            yield writer
        writer._assemble()
    finally:
        shutil.rmtree(folder, ignore_errors=True)
