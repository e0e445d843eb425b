"""What follows from a study's rows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from recfilt_hw.study.requirement import Goal
from recfilt_hw.study.rows import Row, Tailored, synth_cost
from recfilt_hw.study.setting import Setting, Variant


@dataclass(frozen=True, repr=False)
class Findings:
    """`rows` has a Row for every point, and `folder` has the files.

    `source` has the command-line words that name the filter. `tailored` is the cheapest core of the
    structures studied that `build` makes for the goal, if it can make one.
    """

    rows: tuple[Row, ...]
    folder: Path
    goal: Goal
    setting: Setting
    source: tuple[str, ...]
    tailored: Tailored | None = None

    @property
    def tailored_leads(self) -> bool:
        """Whether that core is smaller than every point that meets the goal."""
        if not (self.tailored and self.best):
            return self.tailored is not None
        ours, theirs = synth_cost(self.tailored), self.best.synth_cost
        if ours is None or theirs is None:
            ours, theirs = self.tailored.cost, self.best.cost or 0
        return ours < theirs

    @cached_property
    def leaders(self) -> Mapping[Variant, Row]:
        """For each structure, its cheapest point that meets the goal, or else its nearest miss.

        The best comes first. Costs are compared as synthesized where they were.
        """
        leaders: dict[Variant, Row] = {}
        for row in sorted(self.rows, key=self._rank):
            leaders.setdefault(row.variant, row)
        return leaders

    @property
    def best(self) -> Row | None:
        """The cheapest point that meets the goal, if any does."""
        row = next(iter(self.leaders.values()))
        return row if row.meets_goal else None

    @cached_property
    def front(self) -> list[Row]:
        """The points that are more accurate than every cheaper one, by estimated cost."""
        front: list[Row] = []
        usable = (row for row in self.rows if self.goal.shortfall(row) < math.inf)
        for row in sorted(usable, key=lambda row: (row.cost, self.goal.shortfall(row))):
            if not front or self.goal.shortfall(row) < self.goal.shortfall(front[-1]):
                front.append(row)
        return front

    def _rank(self, row: Row) -> tuple[float, ...]:
        shortfall = self.goal.shortfall(row)
        if not row.meets_goal:
            quality = row.signal_to_error_db
            return 2, shortfall, math.inf if quality is None else -quality, -row.coef_bits
        if row.synth_cost is None:
            return 1, row.cost or 0, shortfall
        return 0, row.synth_cost, shortfall
