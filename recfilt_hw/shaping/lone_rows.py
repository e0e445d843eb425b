"""Widens the rows of a table that are part of no band, for the search for a filter.

The fits work on bands. A limit at a single frequency would also draw them toward a notch or a peak
of no width, whose poles are next to the unit circle and need very long words.
"""

from dataclasses import replace

from recfilt_hw.mask import Mask

_SHARE_OF_SLOPE = 0.2
_LEAST_SHARE = 1e-4


def with_lone_rows_widened(mask: Mask) -> Mask:
    """Returns a mask that asks all that `mask` does, and holds each lone row over a narrow band.

    A second-order notch or peak that fills the gaps beside a row stays at the row's gain over a
    share of them that is about its depth, as a ratio. The band is a part of that, so it seldom
    raises the order.
    """
    rate = mask.fs or 1
    lone = {span.low for span in mask.spans if span.low == span.high}
    if not lone:
        return mask
    depth_db = max(db for _, db in mask.table) + (mask.attenuation or 0)
    share = max(_SHARE_OF_SLOPE * 10 ** (-max(depth_db, 0) / 20), _LEAST_SHARE)
    rows = []
    for frequency, db in mask.table:
        rows.append((frequency, db))
        here = mask.normalized(frequency)
        gaps = [s for s in mask.spans if s.kind == "between" and here in (s.low, s.high)]
        if here in lone and gaps:
            reach = share * rate * float(min(gap.high - gap.low for gap in gaps))
            for gap in gaps:
                rows.append((frequency + reach if gap.low == here else frequency - reach, db))
    return replace(mask, table=tuple(sorted(rows, key=lambda row: row[0])))
