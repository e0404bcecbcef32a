"""The account of how a file was read, which every command that reads one shows."""

from dataclasses import dataclass, field
from typing import Any

from ssmpsp_gym.readers.tables.doubts import Doubt


@dataclass
class Reading:
    """Which column was taken for what, and what became of the `rows` below the header."""

    rows: int = 0
    columns: dict[str, str] = field(default_factory=dict)
    left_out: dict[str, int] = field(default_factory=dict)
    """The number of rows for each reason."""
    notes: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    positions: dict[str, list[int]] = field(default_factory=dict, repr=False)
    """Where the columns of each kind stand in the file."""
    doubts: list[Doubt] = field(default_factory=list, repr=False)
    clock_changes: dict[float, float] = field(default_factory=dict, repr=False)
    """From each of these moments on, the local clock is so many minutes ahead of the times that were read."""

    @property
    def kept(self) -> int:
        """The rows that count."""
        return self.rows - sum(self.left_out.values())

    def leave_out(self, reason: str, rows: int) -> None:
        """Count rows that do not count."""
        if rows:
            self.left_out[reason] = self.left_out.get(reason, 0) + int(rows)

    def to_dict(self) -> dict[str, Any]:
        """Return what `--json` prints."""
        return {key: getattr(self, key) for key in ("columns", "unused", "rows", "kept", "left_out", "notes")}
