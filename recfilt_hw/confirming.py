"""Sizes, and holds whatever was only predicted against the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from recfilt_hw import sizing
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Candidate
from recfilt_hw.filter import Filter
from recfilt_hw.model.limit_cycles import largest_limit_cycle
from recfilt_hw.model.precise import measured_noise
from recfilt_hw.options import Options
from recfilt_hw.sizing.goal import Statistical, goal_of, snr_db, stricter
from recfilt_hw.sizing.tailored import Rank, by_cost

_ATTEMPTS = 10
_MEASURING_ERROR = 1.03


def confirmed(
    ideal: Filter,
    request: Options,
    progress: Callable[[str], None],
    rank: Rank = by_cost,
    bank: Sequence[Filter] = (),
) -> tuple[sizing.Design, list[Candidate]]:
    """Rounding errors stop being white in a lattice with short words and a k very near 1.
    If the noise is then too high, size again for less.
    """
    goal, options = goal_of(request), request
    for _ in range(_ATTEMPTS):
        design, candidates = sizing.choose(ideal, options, progress, rank, bank)
        figures, datapath = design.figures, design.datapath
        if not figures.levels or not (request.by_hand or request.statistical):
            return design, candidates
        power = max(measured_noise(path) or 0 for path in datapath.by_channel) ** 2
        if power:
            figures = replace(figures, snr_measured_db=round(snr_db(power, goal.lsb), 2))
        if request.by_hand:
            radius = max(own.pole_radius for own in (ideal, *bank))
            cycles = (largest_limit_cycle(path, radius) for path in datapath.by_channel)
            found = max((size for size in cycles if size is not None), default=None)
            figures = replace(figures, limit_cycle_found_lsb=found)
        if not isinstance(goal, Statistical) or power <= _MEASURING_ERROR * goal.noise_power:
            return replace(design, figures=figures), candidates
        progress(f"the measured SNR is only {figures.snr_measured_db} dB; sizing again")
        options = stricter(options, 1.5 * power / goal.noise_power)
    raise InfeasibleError(
        f"{design.structure} reached an SNR of only {figures.snr_measured_db} dB in simulation; "
        "try another structure, or --max-error"
    )
