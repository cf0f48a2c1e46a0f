"""A piece of a video: its packets end to end in one file, and their list in its manifest."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Final

import av
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from vidrestore.core.errors import OutputError
from vidrestore.core.frame import Frame
from vidrestore.media.clip import Planes
from vidrestore.media.inventory import Labels
from vidrestore.media.storage import checksum, scratch_in
from vidrestore.media.target import PieceWriter
from vidrestore.media.video.encoder import Encoder, header_of
from vidrestore.media.video.libav import cause_of

Manifest = dict[str, Any]

_ALPHA: Final = "matroska_block_additional"  # Where VP9 keeps it.


@contextmanager
def encoding(name: str) -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        raise OutputError(f"{name}: cannot be written: {cause_of(error)}") from error


class VideoPiece(PieceWriter):
    def __init__(
        self, name: str, start: int, path: Path, encoder: Encoder, planes_of: Callable[[Frame], Planes]
    ) -> None:
        super().__init__(name, start)
        self._encoder, self._planes_of = encoder, planes_of
        self._opened = ExitStack()
        with encoding(name):
            self._context = self._opened.enter_context(encoder.opened())
        self._path, self._scratch = path, scratch_in(path.parent)
        self._opened.callback(self._scratch.unlink, missing_ok=True)
        self._file = self._opened.enter_context(self._scratch.open("wb"))
        self._times: list[tuple[int, int]] = []
        self._end = Fraction(0)
        self._packets: list[tuple[int, ...]] = []
        self._checksum = 0

    def _write(self, frame: Frame) -> None:
        step = 1 / self._encoder.rate
        time = self.stop * step if frame.time is None else frame.time
        self._times.append(time.as_integer_ratio())
        self._end = time + (frame.duration or step)
        with encoding(self._name):
            aspect = frame.origin.aspect if isinstance(frame.origin, Labels) else None
            picture = self._encoder.picture(
                self._planes_of(frame), frame.field_order, self.stop - self.start, aspect
            )
            self._store(self._context.encode(picture))

    def _store(self, packets: Iterable[av.Packet]) -> None:
        for packet in packets:
            parts = [packet, *filter(None, [packet.get_sidedata(_ALPHA)])]
            for part in parts:
                self._file.write(part)
                self._checksum = checksum(part, self._checksum)
            alpha = [memoryview(part).nbytes for part in parts[1:]]
            self._packets.append((packet.size, packet.pts or 0, packet.is_keyframe, *alpha))

    def finish(self) -> Manifest:
        with encoding(self._name):
            self._store(self._context.encode(None))
        self._file.close()
        self._scratch.replace(self._path)
        if sorted(packet[1] for packet in self._packets) != list(range(len(self._times))):
            raise OutputError(f"{self._name}: {self._encoder.codec} did not give one packet for each frame")
        return {
            "header": header_of(self._context),
            "checksum": self._checksum,
            "packets": self._packets,
            "times": [*self._times, self._end.as_integer_ratio()],
        }

    def close(self) -> None:
        with suppress(OSError):
            self._opened.close()


def read_piece(path: Path, manifest: Manifest, damaged: Exception) -> Iterator[tuple[int, av.Packet]]:
    """Each packet with its frame's place in the piece. At the end, raises `damaged` if they were."""
    total = 0
    with path.open("rb", buffering=0) as file:
        for size, number, is_key, *alpha in manifest["packets"]:
            packet = av.Packet(size)
            kind = packet_sidedata_type_from_literal(_ALPHA)
            extras = [PacketSideData(kind, length) for length in alpha]  # type: ignore[call-arg]
            for part in (packet, *extras):
                if file.readinto(part) != memoryview(part).nbytes:
                    raise damaged
                total = checksum(part, total)
            for extra in extras:
                packet.set_sidedata(extra, move=True)
            packet.is_keyframe = is_key
            yield number, packet
    if total != manifest["checksum"]:
        raise damaged
