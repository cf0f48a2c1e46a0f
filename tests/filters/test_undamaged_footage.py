"""Footage that looks like scratches or dropouts, and is not."""

import cv2
import numpy as np
import pytest

from tests.film_footage import (
    COLUMNS,
    HEIGHT,
    ROWS,
    SHAPE,
    WIDTH,
    bar,
    overlay,
    pan,
    restored,
    stored,
    wander,
)

COUNT = 14
TIMES = np.arange(COUNT)


def pole_in_a_still_shot():
    return stored(overlay(pan(count=COUNT, speed=(0, 0)), bar(120, 2), 20), 3)


def pole_under_gate_weave():
    still = overlay(pan(count=1), bar(120, 1.5), 230)[0]
    moves = np.random.default_rng(0).normal(0, 0.8, (COUNT, 2)).astype(np.float32)
    return stored(np.stack([cv2.remap(still, COLUMNS + x, ROWS + y, 2, borderMode=1) for x, y in moves]), 3)


def pole_nearer_than_the_scene():
    return stored(overlay(pan(count=COUNT, speed=(0.4, 0)), [bar(150 - 1.4 * t, 2) for t in TIMES], 20), 3)


def pole_with_parallax_and_a_shaky_camera():
    shake = np.random.default_rng(0).normal(0, 0.8, (COUNT, 2))[:, 0]
    mattes = [bar(150 - 1.2 * t - shake[t], 2.5) for t in TIMES]
    return stored(overlay(pan(count=COUNT, speed=(0.3, 0), shake=0.8), mattes, 30), 3)


def swinging_rope():
    mattes = [bar(130 + 2.5 * np.sin(t / 4), 2.5, 0.02 * np.sin(t / 4)) for t in TIMES]
    return stored(overlay(pan(count=COUNT, speed=(0, 0)), mattes, 200), 3)


def window_frame_of_a_train():
    return stored(overlay(pan(count=COUNT, speed=(4, 0)), bar(100, 3), 30), 3)


def trembling_pillar_with_a_highlight():
    places = wander(COUNT)
    pillar = overlay(pan(count=COUNT, speed=(3, 0)), [bar(x + 3, 24) for x in places], 50)
    return stored(overlay(pillar, [bar(x, 2) for x in places], 130), 2)


def fence():
    mattes = [sum(bar(x - 2.1 * t, 2) for x in range(0, 300, 9)) for t in TIMES]
    return stored(overlay(pan(count=COUNT, speed=(0.5, 0)), mattes, 220), 2)


def scanner_border():
    clip = pan(count=COUNT, shake=0.7)
    clip[..., :20], clip[..., 20:22] = 8, 200
    clip[:, 20:50, 2:14] = 255
    return stored(clip, 1)


def letterbox_that_opens():
    clip = stored(pan(count=COUNT), 2)
    for t in TIMES:
        clip[t, : 64 - 4 * t] = clip[t, HEIGHT - 64 + 4 * t :] = 16
    return clip


def flickering_highlights():
    gains = np.random.default_rng(0).normal(1.6, 0.15, (COUNT, 1, 1))
    return stored(gains * pan("camera", COUNT), 2)


def _drawn(background, draw):
    clip = stored(background)
    for t in TIMES:
        draw(clip[t], int(t))
    return clip


def box_that_flies_through():
    def draw(picture, t):
        cv2.rectangle(picture, (23 * t - 30, 70), (23 * t + 5, 100), 240, -1)

    return _drawn(pan(count=COUNT), draw)


def caption_that_grows_and_fades():
    def draw(picture, t):
        cv2.rectangle(picture, (10, 150), (30 + 15 * t, 175), 20, -1)
        cv2.rectangle(picture, (32, 32), (95, 63), 10 + 15 * t, -1)

    return _drawn(pan(count=COUNT), draw)


def cartoon():
    def draw(picture, t):
        x, y = 20 + t * t, 120 - int(60 * abs(np.sin(t / 2)))
        cv2.rectangle(picture, (x, y), (x + 20 + 3 * t, y + 30), 60, -1)
        cv2.circle(picture, (200 - 11 * t, 40), 18, 250, -1)
        cv2.line(picture, (230, 0), (230, HEIGHT), 0, 2)

    return _drawn(np.full((COUNT, *SHAPE), 180.0), draw)


def rolling_titles():
    def draw(picture, t):
        for line in range(12):
            y = 30 * line - 7 * t
            cv2.putText(picture, "THE FILM - III", (20, y), cv2.FONT_HERSHEY_SIMPLEX, 0.8, 235, 2)
            cv2.line(picture, (20, y + 5), (60 + 13 * line, y + 5), 235, 1)

    return _drawn(np.full((COUNT, *SHAPE), 16.0), draw)


def screen_capture():
    def draw(picture, t):
        picture[:60] = 240
        picture[20:36, 9 * t : 9 * t + 8] = 0 if t % 2 else 240
        cv2.line(picture, (100 + t // 2, 0), (100 + t // 2, HEIGHT), 0, 1)
        cv2.line(picture, (WIDTH - 50, 0), (WIDTH - 50, HEIGHT), 90, 1)

    return _drawn(pan(count=COUNT, speed=(0, 0)), draw)


def slides():
    clip = stored(pan(count=COUNT, speed=(0, 0))).repeat(2, axis=0)
    clip[8:16, 64:96, 64:128] = 255
    return clip


def venetian_blind_in_a_tilt():
    clip = stored(pan(count=COUNT, speed=(0, 3)), 2)
    for t in TIMES:
        clip[t, (-3 * t) % 11 :: 11, 40:200] = 230
    return clip


FOOTAGE = [
    pole_in_a_still_shot,
    pole_under_gate_weave,
    pole_nearer_than_the_scene,
    pole_with_parallax_and_a_shaky_camera,
    swinging_rope,
    window_frame_of_a_train,
    trembling_pillar_with_a_highlight,
    fence,
    scanner_border,
    letterbox_that_opens,
    flickering_highlights,
    box_that_flies_through,
    caption_that_grows_and_fades,
    cartoon,
    rolling_titles,
    screen_capture,
    slides,
    venetian_blind_in_a_tilt,
]


@pytest.mark.parametrize("footage", FOOTAGE)
@pytest.mark.parametrize("stage", ["scratches", "dropouts"])
def test_sound_footage_is_left_alone(stage, footage):
    clip = footage()
    assert np.count_nonzero(restored(clip, stage, run=8) != clip) == 0


# A cursor that shows for one frame is dirt by any evidence, as is a fence on a shot's first picture.
@pytest.mark.parametrize("footage", [each for each in FOOTAGE if each not in (screen_capture, fence)])
def test_sound_footage_is_not_dirt(footage):
    clip = footage()
    assert np.array_equal(restored(clip, "dirt", run=8), clip)
