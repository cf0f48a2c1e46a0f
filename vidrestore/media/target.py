"""What every output offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidrestore.core.errors import OutputError, SettingsError
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.media.clip import USUAL_RATE, Clip, Planes, describe_layout
from vidrestore.media.convert import converted, describe_conversion, resited
from vidrestore.media.source import Source
from vidrestore.media.storage import Manifests, writing


@dataclass(frozen=True)
class Encoding:
    """The user's choices for an output. Each field means what the flag of that name does."""

    codec: str | None = None
    crf: float | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    frame_format: str | None = None
    audio: Path | None = None

    def flags(self) -> set[str]:
        """The flags that were given."""
        values = {
            "--codec": self.codec,
            "--crf": self.crf is not None,
            "--encoder-option": self.options,
            "--frame-format": self.frame_format,
            "--audio": self.audio,
        }
        return {flag for flag, value in values.items() if value}


@dataclass(frozen=True)
class Brief:
    """What to write. `clip` describes the frames as they will come, `scale` times as large as the input's.

    `name` is for messages. `folder` holds the pieces, and is on the file system of `path`. `frames`
    counts the input's. The output's count on from its start, and if `renumbered`, there are more or fewer.
    """

    name: str
    path: Path
    folder: Path
    clip: Clip
    source: Source | None
    encoding: Encoding
    frames: FrameRange
    scale: int = 1
    renumbered: bool = False

    @property
    def is_whole(self) -> bool:
        return not self.frames.start and not self.ends_early

    @property
    def ends_early(self) -> bool:
        count = self.source.count if self.source else None
        return self.frames.stop is not None and (count is None or self.frames.stop < count)


class PieceWriter(ABC):
    """Takes the consecutive frames of one piece."""

    def __init__(self, name: str, start: int) -> None:
        self._name = name
        self.start = self.stop = start

    def write(self, frame: Frame) -> None:
        with writing(self._name):
            self._write(frame)
        self.stop += 1

    @abstractmethod
    def _write(self, frame: Frame) -> None:
        """Stores the frame whose number is `stop`."""

    @abstractmethod
    def finish(self) -> dict[str, Any]:
        """Stores what is held back, and returns what the piece's manifest must say."""

    def close(self) -> None:  # noqa: B027
        """Lets go of files, whether or not the piece is finished."""


class Target(ABC):
    """An output, written in pieces by any threads or machines and then assembled. It can be pickled.

    A piece should have `least_piece` frames. The pieces of a `sequential` target must come in order.
    A `lossless` one reads back as the planes that were written, though a half-float file rounds new
    values. `notes`, `warnings` and `files` are complete after `assemble`.
    """

    least_piece = 1
    sequential = False
    lossless: bool
    _stored: Clip

    def __init__(self, brief: Brief, *, flags: set[str]) -> None:
        if unfit := sorted(brief.encoding.flags() - flags):
            raise SettingsError(f"{brief.name}: {unfit[0]} does not apply to this kind of output")
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.files: tuple[Path, ...] = ()
        self._brief = brief
        self._manifests = Manifests(brief.folder)

    @contextmanager
    def piece(self, start: int) -> Iterator[PieceWriter]:
        """A writer for the frames from `start`. The piece counts only if the block ends without an error."""
        with writing(self._brief.name):
            self._brief.folder.mkdir(parents=True, exist_ok=True)
            writer = self._open_piece(start)
        try:
            yield writer
            with writing(self._brief.name):
                facts = writer.finish()
                self._manifests.save(start, writer.stop, facts)
        finally:
            writer.close()

    def has_piece(self, start: int, stop: int) -> bool:
        """Whether an earlier process left this piece whole. It is read in full to be sure."""
        manifest = self._manifests.load(start, stop)
        try:
            return manifest is not None and self._is_intact(start, stop, manifest)
        except OSError:
            return False

    def assemble(self, pieces: Sequence[tuple[int, int]]) -> None:
        """Joins the pieces, each given by its start and stop, and gives the output its name."""
        if not pieces or pieces[0][0] == pieces[-1][1]:
            raise OutputError(f"{self._brief.name}: there are no frames to write")
        position = pieces[0][0]
        for start, stop in pieces:
            if start != position or self._manifests.load(start, stop) is None:
                raise self._missing(position)
            position = stop
        with writing(self._brief.name):
            self._assemble(pieces)

    @abstractmethod
    def _open_piece(self, start: int) -> PieceWriter: ...

    @abstractmethod
    def _is_intact(self, start: int, stop: int, manifest: dict[str, Any]) -> bool: ...

    @abstractmethod
    def _assemble(self, pieces: Sequence[tuple[int, int]]) -> None: ...

    def _missing(self, start: int) -> OutputError:
        return OutputError(
            f"{self._brief.name}: the work from frame {start} is missing or damaged; run again"
        )

    def _manifest(self, start: int, stop: int) -> dict[str, Any]:
        if (manifest := self._manifests.load(start, stop)) is None:
            raise self._missing(start)
        return manifest

    def _store_as(self, stored: Clip, holder: str, *, exact: bool = True) -> None:
        """Settles how the samples are stored. `exact` is whether `holder` keeps the ones that it is given."""
        change = describe_conversion(self._brief.clip, stored)
        if change:
            self.notes.append(f"converted {change} for {holder}")
        self._stored = stored
        self.lossless = exact and not change

    def _planes(self, frame: Frame, stored: Clip | None = None) -> Planes:
        """A frame's planes as they are stored."""
        clip = self._brief.clip
        if (frame.width, frame.height, frame.layout) != (clip.width, clip.height, clip.layout):
            found, wanted = (f"{x.width}x{x.height} {describe_layout(x.layout)}" for x in (frame, clip))
            raise OutputError(f"{self._brief.name}: frame {frame.index} is {found}, not {wanted}")
        # Enlarged chroma of an odd-sized picture has a row or a column to spare.
        planes = tuple(plane[:h, :w] for plane, (h, w) in zip(frame.planes, clip.shapes, strict=True))
        if [plane.shape for plane in planes] != clip.shapes:
            raise OutputError(f"{self._brief.name}: frame {frame.index} has planes of the wrong size")
        clip = replace(clip, field_order=frame.field_order)
        return converted(resited(planes, clip, self._brief.scale), clip, stored or self._stored)

    def _rate(self) -> Fraction:
        if self._brief.clip.rate is None:
            self.notes.append(f"the input has no frame rate, so {USUAL_RATE} was taken; --fps sets another")
        return self._brief.clip.rate or USUAL_RATE

    def _warn_of_losses(self, lost: Sequence[object], holder: str) -> None:
        """Names those of `lost` that are not empty."""
        if names := [str(name) for name in lost if name]:
            self.warnings.append(f"{self._brief.name}: not kept in {holder}: {', '.join(names)}")


def beyond_pictures(clip: Clip) -> list[object]:
    """For `_warn_of_losses`: what a clip has that only a video container holds."""
    return [
        *clip.extras,
        not clip.steady and "the variable frame rate",
        clip.timecode and "the timecode",
        clip.display and "the rotation",
        clip.crop and "the clean aperture",
        (clip.mastering or clip.light_level) and "the HDR metadata",
        clip.tags and "the tags",
    ]
