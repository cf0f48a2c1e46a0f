"""Scratches."""

from vidrestore.stages.base import Shot, Stage


class Scratches(Stage):
    name = "scratches"

    def process(self, shot: Shot) -> None:
        pass
