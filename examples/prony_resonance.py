"""Vargas, on Prony and Pade: the frequency and decay of a ringing, and a filter that rings so."""

import numpy as np

import recfilt_hw
from recfilt_hw import design

n = np.arange(200)
ringing = 0.1 * 0.95**n * np.cos(2 * np.pi * 440 / 8000 * n) + 0.05 * 0.8**n
measured = ringing + np.random.default_rng(0).normal(0, 1e-6, len(n))

result = design.prony(measured, zeros=2, poles=3, fs=8000, refine=True)
print(result)
amplitudes, bases, _ = result.exponentials()
for amplitude, base in zip(amplitudes, bases, strict=True):
    print(f"{abs(amplitude):.3f} * {abs(base):.3f}^n at {np.angle(base) / 2 / np.pi * 8000:.0f} Hz")

core = recfilt_hw.build(result.filter, name="resonance")
core.save("rtl_out/resonance")
assert recfilt_hw.verify("rtl_out/resonance").passed
print(f"rtl_out/resonance: verified, and proven within {core.error_bound_lsb:.3f} LSB")
