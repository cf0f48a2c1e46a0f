"""Makes samples/ from photographs that ship with scikit-image, and docs/before-after.webp from samples/."""

import argparse
import tempfile
from pathlib import Path

import cv2
import numpy as np
from PIL import Image
from skimage import data

from vidrestore import Settings, restore_path
from vidrestore.core.frame import Frame, Layout
from vidrestore.media.clip import Clip
from vidrestore.media.convert import converted, stored_as
from vidrestore.media.io import open_source, open_writer
from vidrestore.synthetic.degradation import Degradation, degraded
from vidrestore.synthetic.scenes import moving_scene

ROOT = Path(__file__).resolve().parent.parent
GREY, RGB, VIDEO = Layout("grey"), Layout("rgb"), Layout("yuv", subsampling=(2, 2))

FILM = Degradation(seed=3, grain=2, flicker=0.025, dirt=3, stains=0.1, scratches=1, repeats=5)
REEL = Degradation(seed=5, grain=2, flicker=0.04, dirt=3, stains=0.08, scratches=1)
DYE_LEFT = np.array([0.5, 0.92, 0.7])  # The share of its density that each of cyan, magenta and yellow keeps.
NOISY = Degradation(noise=5, impulses=0.1, dead_pixels=12)
TAPE = Degradation(dropouts=3, lost_blocks=0.02)
SCANS = Degradation(seed=1, grain=2, dirt=2)
STILL = Degradation(impulses=0.25)


def shot(photograph, shape, count, *, scale, seed):
    return list(moving_scene(photograph, shape, count, np.random.default_rng(seed), scale=scale, bend=0.15))


def frames_of(pictures, layout):
    for index, picture in enumerate(pictures):
        own = GREY if picture.ndim == 2 else RGB
        clip = Clip(picture.shape[1], picture.shape[0], own)
        planes = converted(tuple(cv2.split(own.from_levels(picture))), clip, stored_as(clip, layout))
        yield Frame(planes, layout, index)


def damaged(pictures, layout, degradation):
    return [each.before for each in degraded(frames_of(pictures, layout), degradation)]


def write_video(path, frames, rate):
    with open_writer(path, rate=rate, overwrite=True) as writer:
        for frame in frames:
            writer.write(frame)


def film_pictures():
    """Two shots, with a place left for each repeat so that the motion runs on evenly after it."""
    portrait = cv2.cvtColor(data.astronaut(), cv2.COLOR_RGB2GRAY)[:400]
    pictures = shot(data.camera()[20:420], (288, 384), 16, scale=1.2, seed=1)
    pictures += shot(portrait, (288, 384), 13, scale=1.2, seed=2)
    places = np.cumsum([not FILM.is_repeat(index) for index in range(36)]) - 1
    return [20 + 0.8 * pictures[place] for place in places]


def make_samples(folder):
    (folder / "frames").mkdir(parents=True, exist_ok=True)
    write_video(folder / "film.mkv", damaged(film_pictures(), GREY, FILM), 24)
    write_video(folder / "reel.mkv", frames_of(worn_reel(), VIDEO), 24)
    coffee = shot(data.coffee(), (192, 256), 12, scale=1.8, seed=3)
    write_video(folder / "clean.mkv", frames_of(coffee, VIDEO), 25)
    write_video(folder / "noisy.mkv", damaged(coffee, VIDEO, NOISY), 25)
    write_video(folder / "tape.mkv", damaged(coffee, VIDEO, TAPE), 25)
    launch = shot(cv2.cvtColor(data.rocket(), cv2.COLOR_RGB2GRAY), (240, 320), 8, scale=1.5, seed=4)
    for number, frame in enumerate(damaged(launch, GREY, SCANS), 1):
        cv2.imwrite(folder / f"frames/scan_{number:04d}.png", frame.planes[0])
    still = cv2.resize(data.camera(), (256, 256), interpolation=cv2.INTER_AREA)
    cv2.imwrite(folder / "still-clean.png", still)
    cv2.imwrite(folder / "still.png", damaged([still], GREY, STILL)[0].planes[0])


def worn_reel():
    """A print that has faded to pink, with dirt, a scratch and flicker, weaving in the gate."""
    pictures = shot(data.astronaut()[:400], (216, 288), 24, scale=1.5, seed=5)
    faded = [255 * (0.02 + 0.98 * np.clip(picture / 255, 0, 1)) ** DYE_LEFT for picture in pictures]
    rng = np.random.default_rng(5)
    for frame in damaged([picture.astype(np.float32) for picture in faded], RGB, REEL):
        move = cv2.getRotationMatrix2D((144, 108), rng.normal(0, 0.12), 1)
        move[:, 2] += rng.normal(0, (0.8, 1.3))
        options = {"flags": cv2.INTER_LANCZOS4, "borderMode": cv2.BORDER_REFLECT}
        yield cv2.warpAffine(cv2.merge(frame.planes), move, (288, 216), **options).astype(np.float32)


def make_picture(reel, path):
    """The reel beside what `--auto` makes of it, as a moving picture."""
    with tempfile.TemporaryDirectory() as folder:
        sides = Path(folder, "before"), Path(folder, "after")
        restore_path(reel, sides[0], Settings(stages=()))
        restore_path(reel, sides[1], Settings(auto=True))
        pairs = zip(*(open_source(side).frames() for side in sides), strict=True)
        pictures = [Image.fromarray(np.hstack([cv2.merge(each.planes) for each in pair])) for pair in pairs]
    pictures[0].save(path, save_all=True, append_images=pictures[1:], duration=83, loop=0, quality=70)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("samples", "picture"), help="make just one of the two")
    args = parser.parse_args()
    if args.only != "picture":
        make_samples(ROOT / "samples")
    if args.only != "samples":
        make_picture(ROOT / "samples/reel.mkv", ROOT / "docs/before-after.webp")


if __name__ == "__main__":
    main()
