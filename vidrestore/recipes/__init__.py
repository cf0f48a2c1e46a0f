"""Recipes: everything that decides a job's output, and the TOML files that hold it."""

from vidrestore.recipes.reading import read_recipe
from vidrestore.recipes.recipe import Recipe
from vidrestore.recipes.writing import recipe_bytes, recipe_text, settings_table

__all__ = ["Recipe", "read_recipe", "recipe_bytes", "recipe_text", "settings_table"]
