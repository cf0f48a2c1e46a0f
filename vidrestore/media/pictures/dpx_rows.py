"""How DPX and Cineon pack samples into words, and words into rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from vidrestore.media.clip import Clip, Planes, Unreadable

_PACKED, _FILLED_HIGH = 0, 1
_BAND_WORDS = 1 << 16  # Rows are worked on in bands that stay in the processor's cache.

Places = Sequence[tuple[int, int]]  # For each plane: its first sample in a row, and the step to its next.


@dataclass(frozen=True)
class Rows:
    """`count` rows of `samples` each, `stride` bytes apart from `offset`. `order` is numpy's < or >."""

    order: str
    bits: int
    packing: int
    is_grey: bool
    offset: int
    count: int
    samples: int
    stride: int = 0

    @property
    def _word(self) -> np.dtype:
        if self.bits == 32:
            return np.dtype(self.order + "f4")
        has_long_words = self.bits == 10 or (self.bits == 12 and self.packing == _PACKED)
        return np.dtype(f"{self.order}u{4 if has_long_words else -(-self.bits // 8)}")

    @property
    def _pattern(self) -> tuple[int, list[tuple[int, int]]]:
        """After how many words the packing repeats, and each sample's word and lowest bit within these."""
        if self.packing == _PACKED:
            words = {10: 5, 12: 3}[self.bits]
            return words, [divmod(bit, 32) for bit in range(0, 32 * words, self.bits)]
        if self.bits == 12:
            return 1, [(0, 4 * (self.packing == _FILLED_HIGH))]
        spare = 2 * (self.packing == _FILLED_HIGH)
        return 1, [(0, spare + shift) for shift in ((0, 10, 20) if self.is_grey else (20, 10, 0))]

    @property
    def _words(self) -> int:
        """In a row."""
        if self.bits not in (10, 12):
            return self.samples
        words, places = self._pattern
        return -(-self.samples * words // len(places))

    @property
    def aligned_bytes(self) -> int:
        return -(-self._words * self._word.itemsize // 4) * 4

    def fitted(self, size: int, padding: int, *, rows_run_on: bool, is_whole: bool) -> "Rows":
        """With the stride that suits a file of `size` bytes. Writers differ on whether rows are padded."""
        room = size - self.offset
        filled = replace(self, packing=_FILLED_HIGH)
        if self.bits == 10 and room == filled.aligned_bytes * self.count != self.aligned_bytes * self.count:
            return replace(filled, stride=filled.aligned_bytes)  # Some scanners mislabel their filled words.
        one_row = replace(self, count=1, samples=self.count * self.samples)
        unpadded = replace(one_row, stride=one_row._words * self._word.itemsize)
        choices = [replace(self, stride=self.aligned_bytes + extra) for extra in (padding, 0)]
        if rows_run_on and self.bits == 10 and room != self.aligned_bytes * self.count:
            choices.insert(0, unpadded)
        for rows in choices + [unpadded] * is_whole:
            if rows.stride * rows.count <= room:
                return rows
        raise Unreadable("the file is cut short")

    def read(self, data: bytes, clip: Clip, places: Places) -> Planes:
        planes = tuple(np.empty(shape, clip.layout.dtype) for shape in clip.shapes)
        for band, words in self._bands(data, clip.height):
            if self._has_pixel_words(places):
                phases = self._unpacked(words)
                parts = [phases[first] for first, _ in places]
            else:
                samples = self._samples(words).reshape(band.stop - band.start, -1)
                parts = [samples[:, first::step] for first, step in places]
            for plane, part in zip(planes, parts, strict=True):
                plane[band] = part
        return planes

    def write(self, data: bytearray, planes: Planes, places: Places) -> None:
        """Leaves the spare bits as they are."""
        for band, words in self._bands(data, len(planes[0])):
            if self._has_pixel_words(places):
                self._pack(words, [planes[places.index((phase, 3))][band] for phase in range(3)])
                continue
            samples = np.empty((len(words), self.samples), planes[0].dtype)
            for plane, (first, step) in zip(planes, places, strict=True):
                samples.reshape(band.stop - band.start, -1)[:, first::step] = plane[band]
            if self.bits in (10, 12):
                period = len(self._pattern[1])
                self._pack(words, [samples[:, phase::period] for phase in range(period)])
            else:
                words[:] = samples

    def _bands(self, data: bytes | bytearray, height: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Some rows of the picture, and a view of their words."""
        strides = self.stride, self._word.itemsize
        words = np.ndarray((self.count, self._words), self._word, data, self.offset, strides)
        if self.count != height:
            yield slice(0, height), words
            return
        step = max(_BAND_WORDS // self._words, 1)
        for top in range(0, height, step):
            yield slice(top, min(top + step, height)), words[top : top + step]

    def _has_pixel_words(self, places: Places) -> bool:
        """Whether each word is one pixel, as in nearly all scans. Then no samples need interleaving."""
        return self.bits == 10 and self.packing != _PACKED and self.count > 1 and places[0][1] == 3

    def _samples(self, words: np.ndarray) -> np.ndarray:
        if self.bits not in (10, 12):
            return words
        phases = self._unpacked(words)
        if len(phases) == 1:
            return phases[0]
        samples = np.empty((len(words), self.samples), np.uint16)
        for phase, values in enumerate(phases):
            samples[:, phase :: len(phases)] = values
        return samples

    def _unpacked(self, words: np.ndarray) -> list[np.ndarray]:
        """The samples at each phase of the packing pattern."""
        words = words.astype(self._word.newbyteorder("="))
        period, pattern = self._pattern
        phases = []
        for phase, (word, shift) in enumerate(pattern):
            length = len(range(phase, self.samples, len(pattern)))
            values = words[:, word::period][:, :length] >> shift
            if shift + self.bits > 32:
                values |= words[:, word + 1 :: period][:, :length] << 32 - shift
            values &= 2**self.bits - 1
            phases.append(values)
        return phases

    def _pack(self, stored: np.ndarray, phases: list[np.ndarray]) -> None:
        words = stored.astype(self._word.newbyteorder("="))
        period, pattern = self._pattern
        for flips, values, (word, shift) in zip(self._unpacked(words), phases, pattern, strict=True):
            flips ^= values & 2**self.bits - 1
            words[:, word::period][:, : flips.shape[1]] ^= flips << shift
            if shift + self.bits > 32:
                words[:, word + 1 :: period][:, : flips.shape[1]] ^= flips >> 32 - shift
        stored[:] = words
