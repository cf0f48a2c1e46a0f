"""What the shared flags ask for: a recipe and resources."""

import argparse
import logging
from collections.abc import Callable, Iterable
from pathlib import Path

from vidrestore.core.errors import SettingsError
from vidrestore.core.files import replacing
from vidrestore.core.settings import FrameRange
from vidrestore.engine.resources import Resources
from vidrestore.recipes import Recipe, read_recipe, recipe_bytes
from vidrestore.report.places import check_place

logger = logging.getLogger("vidrestore")


def recipe_from(args: argparse.Namespace) -> Recipe:
    """The flags over the recipe over the defaults."""
    recipe = read_recipe(args.recipe) if args.recipe else Recipe()
    values = vars(args) | {name: dict(getattr(args, name, ())) for name in ("parameters", "encoder_options")}
    overridden = {name for override in recipe.settings.overrides for name in override.changes}
    for name in sorted(overridden & vars(args).keys() - {"parameters"}):
        flag = name.replace("_", "-")
        logger.warning(f"--{flag} also wins over the overrides in {args.recipe}")
    if recipe.frames != FrameRange() and "frames" not in values:
        remark = f"{args.recipe} takes only the frames {recipe.frames}; --frames 0: takes all"
        if args.command == "batch":  # A trial's range would cut every clip short, and leave it marked done.
            raise SettingsError(f"{remark}, and --frames {recipe.frames} those of each clip")
        logger.warning(remark)
    return recipe.updated(values)


def resources_from(args: argparse.Namespace) -> Resources:
    return Resources(jobs=args.jobs, memory=args.memory, scheduler=getattr(args, "scheduler", None))


def recipe_saver(
    args: argparse.Namespace, recipe: Recipe, job_paths: Iterable[Path]
) -> Callable[[Recipe], None]:
    """For `--save-recipe`: checks its path before the job, and gives what writes it after."""
    from vidrestore.engine.request import files_read_for

    if (path := args.save_recipe) is None:
        return lambda recipe: None
    check_place("recipe", path, [*job_paths, *files_read_for(recipe)], overwrite=True)
    recipe_bytes(recipe, path, overwrite=args.overwrite)

    def save(used: Recipe) -> None:
        with replacing(path) as file:
            file.write(recipe_bytes(used, path, overwrite=True))

    return save
