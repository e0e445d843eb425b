"""`show`: the filter as read, its stability and its lattice parameters."""

import json
import math
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from recfilt_hw.cli.console import note, print_table
from recfilt_hw.cli.flags import option, output
from recfilt_hw.cli.source import FilterArgument, Reading, load, reads_filter
from recfilt_hw.errors import UnstableError
from recfilt_hw.generated import check_outputs

if TYPE_CHECKING:
    from recfilt_hw.filter import Filter
    from recfilt_hw.lattice import Lattice
    from recfilt_hw.origin import Origin


@reads_filter
def show(
    path: FilterArgument,
    reading: Reading,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[
        Path | None, option("FILE", "Draw the response, poles and zeros: .png, .svg or .pdf.")
    ] = None,
    out: Annotated[
        Path | None, output("FILE", "Also write the filter as a JSON filter file.")
    ] = None,
    magnitude: Annotated[
        Path | None,
        option("FILE", "Write the magnitude, the analog one with --analog, as `design` reads it."),
    ] = None,
) -> None:
    """Print a filter as read, its stability and its lattice parameters."""
    origin = load(path, reading)
    check_outputs(plot, out, magnitude, inputs=origin.files)
    given = origin.filter
    # A pole that doubles leave a hair inside z = 1 is an integrator all the same.
    filt = given.reduced.with_integrators() or given.reduced
    if plot:
        filt.plot(plot)
    if out:
        given.save(out)
    if magnitude:
        _write_magnitude(magnitude, origin)
    if as_json:
        print(json.dumps(_summary(given, filt)))
    else:
        _print_filter(given, filt)
    try:
        filt.require_stable()
    except UnstableError as error:
        if as_json:
            note(f"warning: {error}" if not filt.with_integrators() else str(error))
        else:
            print(f"\n{error}")


def _write_magnitude(path: Path, origin: "Origin") -> None:
    import numpy as np

    from recfilt_hw.files import write_text

    filt, rate = origin.filter.reduced, origin.filter.fs or 1
    frequencies = origin.analog.hertz(rate) if origin.analog else np.linspace(0, rate / 2, 501)
    gains = (
        origin.analog.response(frequencies) if origin.analog else filt.response(frequencies / rate)
    )
    rows = zip(frequencies, np.abs(gains), strict=True)
    lines = (f"{frequency:.10g},{gain:.10g}\n" for frequency, gain in rows if math.isfinite(gain))
    write_text(path, "frequency,gain\n" + "".join(lines))


def _summary(given: "Filter", filt: "Filter") -> dict[str, Any]:
    """`filt` is the filter as it is built: without cancelled poles, and with exact integrators."""
    summary = given.coefficients() | {"stable": filt.stable}
    if filt.with_integrators():
        summary["integrator"] = True
    if filt.fs is not None:
        summary["fs"] = filt.fs
    if filt.stable:
        lattice = filt.lattice
        summary["lattice"] = {
            "k": [float(k) for k in lattice.k],
            "nu": [float(nu) for nu in lattice.nu],
            "signs": list(lattice.signs),
            "nu_hat": [float(nu) for nu in lattice.nu_hat],
        }
    return summary


def _print_filter(given: "Filter", filt: "Filter") -> None:
    from recfilt_hw.formats.doubts import peak_gain

    rate, unit = filt.fs or 1, filt.frequency_unit
    stability = "yes" if filt.stable else "no"
    if filt.with_integrators():
        stability = "marginally: it has an integrator"
    elif filt.stable and not given.stable:
        stability = "yes: zeros cancel the poles that would not be"
    facts = [("order", str(given.order)), ("stable", stability)]
    if filt.fs:
        facts.append(("sample rate", f"{filt.fs:.10g} Hz"))
    if filt.stable:
        peak, frequency = peak_gain(filt)
        decibels = round(20 * math.log10(peak or 1e-300), 2) + 0.0
        facts.append(
            ("peak gain", f"{peak:.6g} ({decibels:+.2f} dB) at {frequency * rate:.5g} {unit}")
        )
    if filt.stable and not given.stable:
        facts.append(("worst-case gain", f"{_worst_case_gain(filt):.6g}"))
    print_table(facts)
    _print_coefficients(given.coefficients())
    upper = sorted((pole for pole in filt.poles if pole.imag >= 0), key=abs, reverse=True)
    poles = [
        (
            f"{pole.real:.9g}" + (f" +/- {pole.imag:.9g}j" if pole.imag else ""),
            f"{abs(pole):.9g}",
            f"{math.atan2(pole.imag, pole.real) / math.tau * rate:.6g}",
        )
        for pole in upper
    ]
    if poles:
        print()
        print_table(poles, ("pole", "radius", unit))
    if filt.stable:
        _print_lattice(filt.lattice)


def _worst_case_gain(filt: "Filter") -> float:
    from recfilt_hw.analysis.norms import Responses
    from recfilt_hw.exact import to_flint

    return float(Responses([to_flint(filt.b)], to_flint(filt.a)).l1()[0])


def _print_coefficients(spec: dict[str, Any]) -> None:
    print()
    if "sos" in spec:
        names = ("b0", "b1", "b2", "a0", "a1", "a2")
        columns = {name: [row[i] for row in spec["sos"]] for i, name in enumerate(names)}
        _print_columns(columns, "section", 1, 10)
    else:
        _print_columns(spec, "n", 0, 15)


def _print_lattice(lattice: "Lattice") -> None:
    columns = {
        "k": lattice.k,
        "nu": lattice.nu,
        "sign": lattice.signs,
        "pi": lattice.pi,
        "nu_hat": lattice.nu_hat,
        "alpha": lattice.alpha,
        "node rms": lattice.node_rms,
        "mult rms": lattice.multiplier_rms,
    }
    print("\nGray-Markel lattice; rms levels in the one-multiplier form, for white input of rms 1")
    _print_columns(columns, "m", 0, 6)
    print(f"output rms {lattice.output_rms:.6g}")


def _print_columns(columns: dict[str, Any], index: str, first: int, digits: int) -> None:
    cells = ([f"{float(x) + 0.0:.{digits}g}" for x in column] for column in columns.values())
    rows = enumerate(zip_longest(*cells, fillvalue=""), first)
    print_table([(str(n), *row) for n, row in rows], (index, *columns))
