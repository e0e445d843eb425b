"""Brophy and Salazar (1973): a receiver's band-pass with cosine roll-off, of order 10.

The paper's curve is not known. This one is flat from 1300 Hz to 2100 Hz, and falls to zero over
1000 Hz on either side. The Pade filter is shown beside the one refined in time.
"""

import numpy as np

import recfilt_hw
from recfilt_hw import design

hz = np.linspace(0, 3600, 361)
gain = np.cos(np.pi / 2 * np.clip((abs(hz - 1700) - 400) / 1000, 0, 1)) ** 2
target = design.Magnitude(hz, gain, fs=7200)

print(design.pade(target, zeros=10, poles=10, phase="linear"), end="\n\n")
result = design.pade(target, zeros=10, poles=10, phase="linear", refine=True)
print(result)

core = recfilt_hw.build(result.filter, name="receiver", structure="df1", arch="serial", in_bits=12)
core.save("rtl_out/receiver")
assert recfilt_hw.verify("rtl_out/receiver", samples=200).passed
print(f"rtl_out/receiver: verified, and proven within {core.error_bound_lsb:.3f} LSB")
