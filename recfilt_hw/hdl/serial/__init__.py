"""Shared DSP blocks: a sample takes a clock for each pass through one."""

from recfilt_hw.hdl.serial.engine import SerialCore

__all__ = ["SerialCore"]
