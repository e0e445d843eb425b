"""A finished study."""

import shlex
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

from recfilt_hw.core import Core
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.plots import Pictured
from recfilt_hw.study import wording
from recfilt_hw.study.findings import Findings
from recfilt_hw.study.rows import Row

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Study(Findings, Pictured):
    """What `sweep` found: the `rows`, the `best` of them, and each structure's `leaders`."""

    def __repr__(self) -> str:
        best = f"the best is {wording.words(self.best)}" if self.best else "none meets the goal"
        return f"<Study: {len(self.rows)} points; {best}>"

    def _facts(self) -> list[list[str]]:
        return wording.leader_table(self)

    def _figure(self) -> "Figure":
        from recfilt_hw.study.curves import cost_and_accuracy, error_by_coef_bits

        return cost_and_accuracy(self) if self.front else error_by_coef_bits(self)

    def command(self, row: Row | None = None) -> str:
        """The `build` command for a point, by default the best."""
        return self._command(self.setting.options_at(self._chosen(row).point).flags())

    def build(self, row: Row | None = None, name: str | None = None) -> Core:
        """The core of a point, by default the best."""
        from recfilt_hw.builder import build

        options = self.setting.options_at(self._chosen(row).point)
        return build(self.setting.filter, name=name, **asdict(options))

    @property
    def tailored_command(self) -> str:
        """The `build` command that meets the goal with a length of its own for each word."""
        structure = self.tailored.structure if self.tailored else "auto"
        return self._command(replace(self.goal.options, structure=structure).flags())

    def _command(self, flags: list[str]) -> str:
        return shlex.join(["recfilt-hw", "build", *self.source, *flags])

    def _chosen(self, row: Row | None) -> Row:
        if row := row or self.best:
            return row
        raise InfeasibleError(f"no point meets the goal ({self.goal}); study longer words")
