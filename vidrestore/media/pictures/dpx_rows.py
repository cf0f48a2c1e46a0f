"""How DPX packs samples into words, and words into rows."""

from dataclasses import dataclass, replace

import numpy as np

from vidrestore.media.clip import Unreadable

_PACKED, _FILLED_HIGH = 0, 1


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

    def _view(self, data: bytes | bytearray) -> np.ndarray:
        return np.ndarray(
            (self.count, self._words), self._word, data, self.offset, (self.stride, self._word.itemsize)
        )

    def read(self, data: bytes) -> np.ndarray:
        words = self._view(data).astype(self._word.newbyteorder("="))
        if self.bits not in (10, 12):
            return words
        samples = np.empty((self.count, self.samples), np.uint16)
        period, places = self._pattern
        for phase, (word, shift) in enumerate(places):
            length = samples[:, phase :: len(places)].shape[1]
            values = words[:, word::period][:, :length] >> shift
            if shift + self.bits > 32:
                values |= words[:, word + 1 :: period][:, :length] << 32 - shift
            samples[:, phase :: len(places)] = values & 2**self.bits - 1
        return samples

    def write(self, data: bytearray, samples: np.ndarray) -> None:
        """Leaves the spare bits as they are."""
        samples = samples.reshape(self.count, self.samples)
        if self.bits not in (10, 12):
            self._view(data)[:] = samples
            return
        words = self._view(data).astype(self._word.newbyteorder("="))
        changes = self.read(bytes(data)) ^ (samples & 2**self.bits - 1)
        period, places = self._pattern
        for phase, (word, shift) in enumerate(places):
            flips = changes[:, phase :: len(places)].astype(words.dtype)
            words[:, word::period][:, : flips.shape[1]] ^= flips << shift
            if shift + self.bits > 32:
                words[:, word + 1 :: period][:, : flips.shape[1]] ^= flips >> 32 - shift
        self._view(data)[:] = words
