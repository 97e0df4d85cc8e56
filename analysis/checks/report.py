"""What `verify` returns."""

from dataclasses import dataclass, field


@dataclass
class Report:
    """What `verify` found. `damage` and `wrong` hold one sentence for each fault."""

    blocks: int = 0
    not_run: int = 0
    checked: int = 0
    solved_again: int = 0
    too_large: int = 0
    damage: list[str] = field(default_factory=list)
    repaired: list[str] = field(default_factory=list)
    wrong: list[str] = field(default_factory=list)

    @property
    def ok(self) -> bool:
        """Whether all that has run is intact and right."""
        return not self.damage and not self.wrong
