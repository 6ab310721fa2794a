"""Boxes in columns from the left, joined by links. Lengths are in pixels."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

ROW_HEIGHT = 52
BOX_HEIGHT = 42
LINK_WIDTH = 76
NARROWEST_BOX = 170
LETTER_WIDTH = 9
FRAME_MARGIN = 4
ROWS_ABOVE_A_FRAME = 0.3


class Box(NamedTuple):
    name: str
    stock: str
    description: str
    column: int  # from 1


@dataclass(frozen=True)
class Diagram:
    title: str
    boxes: dict[int, Box]
    links: list[tuple[int, int, str]]  # from the left box to the right one, with a label
    frames: dict[str, list[int]] = field(default_factory=dict)  # by label, boxes that lie below each other

    @cached_property
    def _rows(self) -> dict[int, float]:
        """A box lies beside those that it is the first to link to. The others get a row each."""
        rows: dict[int, float] = {}
        free_row = 0.0
        firsts = {keys[0] for keys in self.frames.values()}

        def place(key: int) -> float:
            nonlocal free_row
            column = self.boxes[key].column
            onward = [b for a, b, _ in self.links if a == key and self.boxes[b].column == column + 1]
            below = [place(other) for other in onward if other not in rows]
            if below:
                rows[key] = (below[0] + below[-1]) / 2
            else:
                rows[key] = free_row + ROWS_ABOVE_A_FRAME * (key in firsts)
                free_row = rows[key] + 1
            return rows[key]

        for key in sorted(self.boxes, key=lambda key: self.boxes[key].column):
            if key not in rows:
                place(key)
        return rows

    @cached_property
    def box_size(self) -> tuple[int, int]:
        longest = max(len(box.name) for box in self.boxes.values())
        return max(NARROWEST_BOX, LETTER_WIDTH * (longest + 2)), BOX_HEIGHT

    def centre(self, key: int) -> tuple[float, float]:
        width = self.box_size[0]
        left = 1 + (self.boxes[key].column - 1) * (width + LINK_WIDTH)
        return left + width / 2, (self._rows[key] + 0.5) * ROW_HEIGHT

    def frame(self, label: str) -> tuple[float, float, float, float]:
        """Its left, top, width and height. The label stands to its right."""
        across, down = zip(*map(self.centre, self.frames[label]), strict=True)
        width = self.box_size[0] + 2 * FRAME_MARGIN
        height = BOX_HEIGHT + 2 * FRAME_MARGIN
        return across[0] - width / 2, min(down) - height / 2, width, max(down) - min(down) + height

    @property
    def size(self) -> tuple[float, float]:
        across, down = zip(*map(self.centre, self.boxes), strict=True)
        labels = LETTER_WIDTH * max(map(len, self.frames), default=0)
        return max(across) + self.box_size[0] / 2 + labels + 1, max(down) + ROW_HEIGHT / 2
