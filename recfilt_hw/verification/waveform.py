"""The clocks around a failure as a VCD file: every port, beside what the model expects."""

import io

from vcd import VCDWriter

from recfilt_hw.generated import SIGNATURE
from recfilt_hw.verification.checker import Run

_ROWS_BEFORE, _ROWS_AFTER = 2000, 20
_PERIOD_NS = 10


def waveform(run: Run, row: int) -> str:
    """Clock n has its rising edge at 10 n + 5 ns, and `failure` is high for the clock at `row`."""
    widths = {"out_ready": 1, **run.pins.inputs, **run.pins.outputs}
    widths |= {"expected_data": widths["out_data"], "sample": 32, "failure": 1, "clk": 1}
    columns = run.ports | {"expected_data": run.due("out_data"), "sample": run.given}
    clocks = run.ports["clock"]
    rows = range(max(row - _ROWS_BEFORE, 0), min(row + _ROWS_AFTER, len(clocks)))
    text = io.StringIO()
    start = int(clocks[rows[0]]) * _PERIOD_NS
    with VCDWriter(text, "1 ns", date="", comment=SIGNATURE, init_timestamp=start) as vcd:
        wires = {n: vcd.register_var(run.core.name, n, "wire", bits) for n, bits in widths.items()}
        for at in rows:
            values: dict[str, int | str] = {"failure": int(at == row)}
            values |= {n: int(columns[n][at]) % (1 << widths[n]) for n in widths if n in columns}
            mask = int(run.ports["unknown"][at])
            values |= {name: "x" for n, name in enumerate(run.pins.outputs) if mask >> n & 1}
            now = int(clocks[at])
            for name, value in values.items():
                vcd.change(wires[name], now * _PERIOD_NS, value)
            for clock in range(now, int(clocks[at + 1]) if at + 1 in rows else now + 1):
                vcd.change(wires["clk"], clock * _PERIOD_NS, 0)
                vcd.change(wires["clk"], clock * _PERIOD_NS + _PERIOD_NS // 2, 1)
    return text.getvalue()
