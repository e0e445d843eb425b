"""Sizes past which a request is refused at once. docs/limits.md lists them for users."""

from recfilt_hw.errors import InputError

MAX_ORDER = 256
MAX_BUILD_ORDER = 128
MAX_FILTER_FILE_BYTES = 4 << 20
MAX_WORD_BITS = 128
MAX_LANES = 16
MAX_CHANNELS = 1024
MAX_DSPS = 16
MAX_SWEEP_POINTS = 100_000


def check_range(what: str, value: object, low: int, high: int) -> None:
    """Refuse anything but a whole number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
        raise InputError(f"{what} must be a whole number from {low} to {high}, not {value!r}")


def check_choice(what: str, value: object, choices: tuple[str, ...]) -> None:
    """Refuse anything but one of `choices`."""
    if value not in choices:
        raise InputError(f"{what} must be one of {', '.join(choices)}, not {value!r}")
