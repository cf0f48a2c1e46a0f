"""A video of the input, the output and the marked changes, side by side."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from vidrestore.core.findings import Restored
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.io import open_writer
from vidrestore.report.masks import PALETTE, resized_mask
from vidrestore.report.screen import Screen, cut_out, fitted, kept_box

_LONGEST_SIDE = 1280
_CAPTION_HEIGHT = 24
_DIFFERENCE_GAIN = 4


def panels_jpeg(restored: Restored, mask: np.ndarray | None, screen: Screen) -> bytes:
    size = fitted((round(restored.after.width * screen.aspect), restored.after.height), _LONGEST_SIDE)
    box = kept_box(restored)
    before, after = screen.bgr(restored.before, size, box), screen.bgr(restored.after, size)
    if restored.rewritten:
        changes = cv2.convertScaleAbs(cv2.absdiff(before, after), alpha=_DIFFERENCE_GAIN)
    else:
        grey = cv2.convertScaleAbs(cv2.cvtColor(before, cv2.COLOR_BGR2GRAY), alpha=0.45)
        changes = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)
    if mask is not None:
        kinds = resized_mask(cut_out(mask, box), size)
        marked = kinds > 0
        changes[marked] = PALETTE[kinds[marked], ::-1]
    captions = f"Input, frame {restored.before.number}", "Output", "Changes"
    panels = [
        _captioned(screen.upright(p), c) for p, c in zip((before, after, changes), captions, strict=True)
    ]
    return cv2.imencode(".jpg", cv2.hconcat(panels), [cv2.IMWRITE_JPEG_QUALITY, 93])[1].tobytes()


def _captioned(panel: np.ndarray, caption: str) -> np.ndarray:
    """Also pads to an even size, without which browsers would not play the video."""
    height, width = panel.shape[:2]
    scale = 1 + width // 800
    panel = cv2.copyMakeBorder(panel, scale * _CAPTION_HEIGHT, height % 2, 0, width % 2, cv2.BORDER_CONSTANT)
    corner, ink = (6 * scale, 17 * scale), (235, 235, 235)
    cv2.putText(panel, caption, corner, cv2.FONT_HERSHEY_SIMPLEX, scale / 2, ink, 1, cv2.LINE_AA)
    return panel


def write_preview(path: Path, jpegs: Iterable[bytes], rate: Fraction | None) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open_writer(path, rate=rate, overwrite=True) as writer:
        for jpeg in jpegs:
            bgr = cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR)
            assert bgr is not None
            writer.write(Frame(tuple(cv2.split(bgr))[::-1], Layout("rgb")))
