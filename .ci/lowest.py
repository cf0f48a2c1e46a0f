"""The jobs of .ci/lowest. They load every module, and reach each library as a user's job does."""

import pkgutil
import sys
import tempfile
from importlib import import_module

import vidrestore
from vidrestore.cli.main import main


def run(*arguments: str) -> None:
    if main([*arguments, "-j", "1", "-q"]):
        sys.exit(f"failed at the lowest versions: vidrestore {' '.join(arguments)}")


for module in pkgutil.walk_packages(vidrestore.__path__, "vidrestore."):
    if module.name not in ("vidrestore.__main__", "vidrestore.engine.cluster"):
        import_module(module.name)

out = tempfile.mkdtemp(dir=sys.argv[1])
records = ("--report", f"{out}/report.html", "--save-recipe", f"{out}/recipe.toml")
run("restore", "samples/film.mkv", f"{out}/film.mp4", "--frames", "0:5", "--auto", *records)
for form in ("tif", "exr", "jp2", "dpx", "png", "jpg"):
    run("restore", f"{out}/film.mp4", f"{out}/{form}/", "--stages", "none", "--frame-format", form)
    run("restore", f"{out}/{form}", f"{out}/{form}.mkv", "--stages", "none")
