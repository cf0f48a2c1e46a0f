"""The still photographs that every network learns from. docs/training.md lists their licences."""

import os
import subprocess
import tempfile
from functools import cache
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
from skimage import data

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "vidrestore" / "photographs"
LONGEST_SIDE = 1024  # The reduction also removes the wallpapers' own noise and JPEG blocks.

SCIKIT_IMAGE = (
    *("astronaut", "camera", "coffee", "rocket", "chelsea", "gravel", "brick", "grass", "coins", "text"),
    *("immunohistochemistry", "clock", "hubble_deep_field", "retina"),
)
# For each Debian package, where a wallpaper lies under usr/share, and the wallpapers' names.
WALLPAPERS = {
    "lomiri-wallpapers-16.04": (
        "backgrounds/{}_by_*.jpg",
        "Bridge Dragonfly Picture_0B Picture_1A Wine aitzgorri free friends greentock life picosdeeuropa "
        "seeding sunset",
    ),
    "lomiri-wallpapers-20.04": ("backgrounds/{}_by_*.jpg", "Kleiber"),
    "mate-backgrounds": (
        "backgrounds/mate/nature/{}.jpg",
        "Aqua Blinds Dune Garden GreenMeadow LadyBird RainDrops TwoWings Wood YellowFlower",
    ),
    "plasma-workspace-wallpapers": (
        "wallpapers/{}/contents/images/2560x1600.jpg",
        "Autumn BytheWater ColdRipple ColorfulCups EveningGlow FallenLeaf Grey Kite OneStandsOut Path",
    ),
}
VALIDATION = frozenset({"picosdeeuropa", "Picture_1A", "Kleiber", "Dune", "BytheWater", "Path"})


@cache
def photographs(split: Literal["training", "validation"] = "training") -> dict[str, np.ndarray]:
    """The photographs by name, as uint8 rows × columns × RGB. Missing wallpapers are fetched first."""
    found = {name: _as_rgb(getattr(data, name)()) for name in SCIKIT_IMAGE}
    for package, (pattern, names) in WALLPAPERS.items():
        paths = {name: CACHE / f"{name}.png" for name in names.split()}
        if not all(path.exists() for path in paths.values()):
            _fetch(package, pattern, paths)
        found |= {name: cv2.imread(str(path))[..., ::-1].copy() for name, path in paths.items()}
    return {name: each for name, each in found.items() if (name in VALIDATION) == (split == "validation")}


def _as_rgb(picture: np.ndarray) -> np.ndarray:
    return picture if picture.ndim == 3 else cv2.cvtColor(picture, cv2.COLOR_GRAY2RGB)


def _fetch(package: str, pattern: str, paths: dict[str, Path]) -> None:
    """Unpacks a Debian package without installing it, and keeps its photographs reduced."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        try:
            subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True)
            subprocess.run(["dpkg-deb", "-x", next(Path(folder).glob("*.deb")), folder], check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise SystemExit(f"cannot fetch the Debian package {package}: {error}") from None
        for name, path in paths.items():
            source = next(Path(folder, "usr/share").glob(pattern.format(name)), None)
            if source is None:
                raise SystemExit(f"this release of {package} lacks the wallpaper {name}; Debian 12 has it")
            picture = cv2.imread(str(source))
            scale = LONGEST_SIDE / max(picture.shape)
            reduced = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
            partial = path.with_suffix(".partial.png")
            cv2.imwrite(str(partial), reduced)
            partial.replace(path)
