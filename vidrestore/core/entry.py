"""What the command line knows of a stage, without importing its code."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from vidrestore.core.parameters import Parameter

if TYPE_CHECKING:
    from vidrestore.core.settings import Settings
    from vidrestore.core.stage import Stage


@dataclass(frozen=True)
class StageEntry:
    """The stage `name`, whose class is at `location`, written as `module:Class`.

    A `default` stage runs unless `--stages` leaves it out. Any other runs when its first parameter
    differs from that parameter's default, or when `requested` says so. It stands in for the stages
    that it `replaces`. Under `--auto`, a stage that `advises` is surveyed and asked what each shot needs.
    """

    name: str
    location: str
    summary: str
    parameters: tuple[Parameter[Any], ...] = ()
    _: KW_ONLY
    default: bool = False
    requested: "Callable[[Settings], bool] | None" = None
    replaces: tuple[str, ...] = ()
    advises: bool = False

    def is_requested(self, settings: "Settings") -> bool:
        if self.requested:
            return self.requested(settings)
        return any(settings[switch] != switch.default for switch in self.parameters[:1])

    def load(self) -> "Stage":
        stage: Stage = resolve_name(self.location)()
        return stage
