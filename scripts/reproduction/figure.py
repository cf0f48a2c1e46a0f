"""The picture in docs/methods.md, from scikit-image's CC0 photograph of a coffee cup."""

import cv2
import numpy as np
from skimage import data

from scripts.reproduction.damage import Damage, as_bytes, psnr
from vidrestore import Settings, restore_array


def draw(path):
    clean = np.ascontiguousarray(data.coffee()[60:340, 190:450])
    cases = [
        (_damaged(clean, Damage(random=0.3)), "30% impulses", {"method": "aop"}),
        (_written_on(clean), "text and a scribble", {"method": "framelet"}),
        (_damaged(clean, Damage(salt=0.3, blur="disk:4")), "blur, 30% salt and pepper", {"deblur": "disk:4"}),
        (_damaged(clean, Damage(salt=0.9)), "90% salt and pepper", {"method": "blocks"}),
    ]
    columns = []
    for damaged, label, settings in cases:
        restored = restore_array(damaged, Settings(stages=(), **settings))
        flags = " ".join(f"--{name} {value}" for name, value in settings.items())
        columns.append(
            np.vstack(
                [_captioned(damaged, label), _captioned(restored, f"{flags}: {psnr(restored, clean):.1f} dB")]
            )
        )
    cv2.imwrite(str(path), np.hstack(columns)[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 88])


def _damaged(clean, damage):
    return np.dstack([as_bytes(damage.apply(clean[..., channel], channel)[0]) for channel in range(3)])


def _written_on(clean):
    picture = clean.copy()
    for line, text in enumerate(["Nobody said where", "these words are,", "or how bright", "their ink is."]):
        cv2.putText(picture, text, (10, 45 + 65 * line), cv2.FONT_HERSHEY_SIMPLEX, 0.8, (255, 255, 255))
    turn = np.linspace(0, 14, 200)
    scribble = np.c_[30 + 14 * turn + 25 * np.cos(turn), 140 + 110 * np.sin(turn)]
    return cv2.polylines(picture, [scribble.astype(np.int32)], False, (40, 110, 255), 2)


def _captioned(picture, text):
    framed = cv2.copyMakeBorder(picture, 2, 22, 2, 2, cv2.BORDER_CONSTANT, value=(255, 255, 255))
    return cv2.putText(framed, text, (4, len(framed) - 7), cv2.FONT_HERSHEY_SIMPLEX, 0.45, (0, 0, 0))
