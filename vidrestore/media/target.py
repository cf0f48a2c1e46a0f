"""What every output offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidrestore.core.errors import InputError, OutputError, SettingsError
from vidrestore.core.frame import Frame
from vidrestore.core.settings import FrameRange
from vidrestore.core.words import counted
from vidrestore.media.clip import USUAL_RATE, Clip, Planes, describe_layout
from vidrestore.media.convert import converted, describe_conversion, resited
from vidrestore.media.inventory import Change, Inventory, changes_in, describe_changes, joined, missing
from vidrestore.media.pacing import Pace, at_rate, pace_for
from vidrestore.media.source import Source
from vidrestore.media.storage import Manifests, writing
from vidrestore.media.timecode import advanced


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

    def first_timecode(self, rate: Fraction) -> str | None:
        """That of the first frame, in an output of this rate."""
        own = self.clip.rate or rate
        return at_rate(self.clip.timecode and advanced(self.clip.timecode, self.frames.start, own), own, rate)


class PieceWriter(ABC):
    """Takes the consecutive frames of one piece, and lists their `changes` from the `stated` clip."""

    stated: Clip

    def __init__(self, name: str, start: int) -> None:
        self._name = name
        self.start = self.stop = start
        self.changes: list[Change] = []

    def write(self, frame: Frame) -> None:
        with writing(self._name):
            self._write(frame)
        self.changes += changes_in(frame, self.stated)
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
        self._named: set[str] = set()

    @contextmanager
    def piece(self, start: int) -> Iterator[PieceWriter]:
        """A writer for the frames from `start`. The piece counts only if the block ends without an error."""
        with writing(self._brief.name):
            self._brief.folder.mkdir(parents=True, exist_ok=True)
            writer = self._open_piece(start)
        writer.stated = self._brief.clip
        try:
            yield writer
            with writing(self._brief.name):
                facts = writer.finish() | {"changes": joined(writer.changes)}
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
        changes: list[Change] = []
        for start, stop in pieces:
            if start != position or (manifest := self._manifests.load(start, stop)) is None:
                raise self._missing(position)
            changes += manifest.get("changes", ())
            position = stop
        name = self._brief.name
        self.warnings += (f"{name}: {text}" for text in describe_changes(changes, self._brief.clip))
        self._named |= {f"the {change[0]}" for change in changes}
        with writing(self._brief.name):
            self._assemble(pieces)
            self._check_files()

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
        self._stored, self._holder = stored, holder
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

    def _pace(self) -> Pace:
        """For an output that has one frame rate."""
        brief, rate = self._brief, self._rate()
        if brief.clip.steady or brief.source is None:
            return Pace(rate, False)
        usual = brief.source.info.rate or rate
        times = brief.source.uneven_times(brief.frames.start, brief.frames.stop)
        pace = Pace(usual, False) if times is None else pace_for(times, usual)
        return Pace(max(pace.rate * brief.clip.densest, rate), True) if brief.renumbered else pace

    def _note_repeats(self, count: int, rate: Fraction) -> None:
        if count:
            self.notes.append(
                f"repeated {counted(count, 'frame')} to keep time at {float(rate):.5g} frames a second"
            )

    def _wanted(self) -> Clip:
        """What the output should say of its frames. A conversion was noted, but alpha is a loss."""
        return replace(self._stored, layout=replace(self._stored.layout, alpha=self._brief.clip.layout.alpha))

    def _check_files(self) -> None:
        """Reads the first of the finished `files` as an input, and names whatever did not arrive."""
        from vidrestore.media.io import open_source

        try:
            found = open_source(self.files[0]).info
        except InputError as error:
            raise OutputError(f"{self._brief.name}: cannot be read back: {error}") from None
        self._compare(Inventory(self._wanted()), Inventory(found), f"{self._holder} files")

    def _compare(self, wanted: Inventory, found: Inventory, holder: str) -> None:
        self._warn_of_losses(missing(wanted, found), holder)

    def _warn_of_losses(self, lost: Sequence[object], holder: str) -> None:
        """Names those of `lost` that are not empty, and have not been named."""
        if names := [str(name) for name in lost if name and name not in self._named]:
            self._named.update(names)
            self.warnings.append(f"{self._brief.name}: not kept in {holder}: {', '.join(names)}")


def beyond_pictures(clip: Clip) -> list[object]:
    """For `_warn_of_losses`, before work starts: what a clip has that only a video container holds."""
    bare = replace(
        clip,
        steady=True,
        timecode=None,
        display=None,
        crop=None,
        mastering=None,
        light_level=None,
        tags={},
        extras=(),
    )
    return [*missing(Inventory(clip), Inventory(bare))]
