"""Sizes, and holds whatever was only predicted against the model."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from recfilt_hw import sizing
from recfilt_hw.datapath import Datapath
from recfilt_hw.errors import InfeasibleError
from recfilt_hw.figures import Candidate, Figures
from recfilt_hw.filter import Filter
from recfilt_hw.model.limit_cycles import largest_limit_cycle
from recfilt_hw.model.noise import measured_noise
from recfilt_hw.options import Options
from recfilt_hw.sizing.goal import Statistical, goal_of, snr_db, stricter
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.sizing.tailored import Rank, by_cost

_ATTEMPTS = 10
_MEASURING_ERROR = 1.03
_AGREEING = 10 ** (0.5 / 20)


def confirmed(
    ideal: Filter,
    request: Options,
    progress: Callable[[str], None],
    rank: Rank = by_cost,
    bank: Sequence[Filter] = (),
) -> tuple[sizing.Design, list[Candidate]]:
    """Rounding errors stop being white where a signal moves by less than a last bit a sample.
    If the noise is then too high, size again for less.
    """
    goal, options = goal_of(request), request
    radius = max(own.pole_radius for own in (ideal, *bank))
    for _ in range(_ATTEMPTS):
        design, candidates = sizing.choose(ideal, options, progress, rank, bank)
        figures, datapath = design.figures, design.datapath
        if not figures.levels:
            return design, candidates
        figures, power = with_measured_noise(figures, datapath, radius, request)
        if request.by_hand:
            cycles = (largest_limit_cycle(path, radius) for path in datapath.by_channel)
            found = max((size for size in cycles if size is not None), default=None)
            figures = replace(figures, limit_cycle_found_lsb=found)
        if not isinstance(goal, Statistical) or power <= _MEASURING_ERROR * goal.noise_power:
            return replace(design, figures=figures), candidates
        progress(f"the measured SNR is only {figures.snr_measured_db} dB; sizing again")
        options = stricter(options, 1.2 * power / goal.noise_power)
    raise InfeasibleError(
        f"{design.structure} reached an SNR of only {figures.snr_measured_db} dB in simulation; "
        "try another structure, or --max-error"
    )


def with_measured_noise(
    figures: Figures, datapath: Datapath, radius: float, options: Options
) -> tuple[Figures, float]:
    """The figures with the noise as measured where that is not as predicted; and its highest power
    in LSB^2 at any level tried.

    No run is needed for a busy output that is proven so near that it leaves no room for more.
    """
    lsb, paths = float(datapath.output.lsb), datapath.by_channel
    if not (options.by_hand or options.statistical) and all(map(_is_predictable, paths)):
        return figures, 0
    runs = [measured_noise(path, radius, options.statistical) for path in paths]
    loud = max((noises[0] for noises in runs), key=lambda noise: noise.power)
    power = max(noise.power for noises in runs for noise in noises)
    figures = replace(figures, snr_measured_db=round(snr_db(power, lsb), 2) if power else None)
    rms, offset = figures.noise_rms_lsb or 0, figures.dc_offset_lsb or 0
    if rms / _AGREEING <= loud.rms <= rms * _AGREEING and abs(loud.offset - offset) <= rms / 4:
        return figures, power
    return replace(
        figures,
        noise_rms_lsb=float(f"{loud.rms:.4g}"),
        dc_offset_lsb=float(f"{loud.offset:.4g}"),
        snr_db=round(snr_db(loud.rms**2, lsb), 2) if loud.rms else None,
        noise_is_measured=True,
    ), power


def _is_predictable(datapath: Datapath) -> bool:
    proof, lsb = Proof(datapath), float(datapath.output.lsb)
    busy = proof.gains.signal[datapath.y.name].rms > 2 * lsb
    return busy and proof.output_deviation <= lsb
