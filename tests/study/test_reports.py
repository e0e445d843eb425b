"""The two pages: complete, offline, and with users' text as text."""

import re
from collections import Counter
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations

import pytest
from scipy import signal

import recfilt_hw
from recfilt_hw import Filter, InputError
from recfilt_hw.reports import drawings, placement, wiring
from recfilt_hw.sizing.proof import Proof
from recfilt_hw.structures import STRUCTURES
from recfilt_hw.study import datasheet
from recfilt_hw.verification import Verification
from tests.graphs import UNIVERSAL
from tests.study.cases import ELLIPTIC, THIRD_ORDER, small_study, table

MARKUP = '<img src="x" onerror=alert(1)> & {{ 7*7 }} $x$'


class Page(HTMLParser):
    """`text` is all that a reader sees, and `headings` and `rows` are parts of it."""

    def __init__(self, path):
        super().__init__()
        self.source = path.read_text(encoding="utf-8")
        self.tags, self.links, self.ids, self.text = Counter(), [], set(), ""
        self.feed(re.sub(r"<style.*?</style>", "", self.source, flags=re.S))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.tags[tag] += 1
        self.text += " "
        for name, value in attributes:
            self.links += [value] * (name in ("href", "src", "xlink:href"))
            self.ids |= {value} if name == "id" else set()

    def handle_data(self, data):
        self.text += data

    def assert_self_contained(self):
        assert not self.tags.keys() & {"script", "link", "img", "iframe", "object"}
        for link in self.links + re.findall(r"url\((.*?)\)", self.source):
            assert link[0] == "#" and link[1:] in self.ids, link
        assert "http" not in self.source.replace("http-equiv", "")

    def assert_in_order(self, *phrases):
        place = 0
        for phrase in phrases:
            assert phrase in self.text[place:], phrase
            place = self.text.index(phrase, place)


def test_a_studys_report(tmp_path):
    stimulus = tmp_path / f"{MARKUP}.txt"
    stimulus.write_text("".join(f"{n * 7919 % 60000 - 30000}\n" for n in range(500)))
    axes = {"structure": ["lattice1", "df1"], "coef_bits": [6, 20], "data_bits": [14, 24]}
    changes = {"fs": 48000, "snr": 60, "stimulus": stimulus, "source": [MARKUP]}
    study = small_study(tmp_path, ELLIPTIC, **axes, **changes)
    page = Page(tmp_path / "report.html")
    page.assert_self_contained()
    page.assert_in_order(
        MARKUP,
        "with a length of its own for each word",
        study.tailored_command,
        f"Use {study.best.variant.label} with 20-bit coefficients",
        study.command(),
        *("Error against coefficient bits", "coefficient length (bits)", "other structures"),
        *("SNR against data bits", "data word length (bits)"),
        *("Cost against accuracy", "estimated cost (LUTs on ice40)"),
        *("before and after quantization", "frequency (Hz)", "unstable"),
        *("Sensitivity", "Appendix I", "signs", "plus + + + +"),
        f"all 500 samples of {MARKUP}.txt",
    )
    assert "cycles/sample" not in page.text
    lines = table(tmp_path / "sensitivity.csv")
    assert {line["structure"] for line in lines} == {"lattice1", "df1"}
    sharpest = max(lines, key=lambda line: float(line["relative"]))
    assert 2000 < float(sharpest["frequency_hz"]) < 2500  # The passband ends at 2400 Hz.


def test_a_report_where_nothing_can_be_built(tmp_path):
    small_study(tmp_path, ELLIPTIC, coef_bits=6)
    page = Page(tmp_path / "report.html")
    page.assert_in_order("No point meets the goal", "unstable", "frequency (cycles/sample)")
    assert "--coef-bits 6" not in page.text


@pytest.fixture(scope="module")
def core():
    return recfilt_hw.build(THIRD_ORDER, name="demo", structure="lattice1", fs=8000)


def test_a_datasheet(core, tmp_path):
    outcome = Verification("demo", True, MARKUP, "icarus", seed=1)
    page = Page(datasheet(replace(core, source=(MARKUP,)), tmp_path, outcome))
    page.assert_self_contained()
    page.assert_in_order(
        *("demo", "proven equal to the datapath, and simulated", MARKUP),
        f"recfilt-hw build '{MARKUP}'",
        *("in_data in 16", f"out_data out {core.output.bits}", f"latency: {core.latency}"),
        *("z⁻¹", "Formats and levels", *(f"{n.name} " for n in core.datapath.sums)),
        *("coefficients inner rounding output rounding", "Worst case (proven)"),
        *("frequency (Hz)", "What was verified"),
    )
    parts = re.search(r"Worst case \(proven\)((?: \S+){4})", page.text)[1].split()
    for shown, true in zip(parts, [*core.figures.budget, core.error_bound_lsb], strict=True):
        assert true <= float(shown) <= 1.01 * true


def test_the_nodes_shares_add_up_to_the_cores_figures(core):
    shares, figures = Proof(core.datapath).shares, core.figures
    assert sum(shares.bounds.values()) == pytest.approx(figures.budget.rounding)
    assert shares.output_rms == pytest.approx(12**-0.5, rel=0.02)
    assert shares.inner_rms**2 + shares.output_rms**2 == pytest.approx(figures.noise_rms_lsb**2)


def test_a_datasheet_claims_only_what_was_done(tmp_path):
    words = {"structure": "df1", "coef_bits": 12, "data_bits": 20}
    integrator = recfilt_hw.build(([0.3, -0.25], [1, -1]), **words)
    page = Page(datasheet(integrator, tmp_path))
    page.assert_in_order("none is proven", "but not simulated", "the filter integrates")

    shared = recfilt_hw.build(THIRD_ORDER, arch="serial", channels=3, reload=True, **words)
    failure = Verification("demo", False, "sample 7", "icarus", seed=1)
    page = Page(datasheet(shared, tmp_path, failure))
    page.assert_in_order("failed", "sample 7", "in_channel in 2", "coef_addr 0", "No worst case")
    assert "and simulated" not in page.text


def test_a_datasheet_never_overwrites_a_users_page(core, tmp_path):
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="does not look like"):
        datasheet(core, tmp_path)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_the_timing_diagram_has_the_latency_and_the_interval():
    timing = drawings.timing(latency=7, interval=5)
    (*_, inputs), (*_, outputs) = timing["streams"]
    assert (outputs[0][0] - inputs[0][0]) / timing["period"] == pytest.approx(7)
    assert (inputs[1][0] - inputs[0][0]) / timing["period"] == pytest.approx(5)


@pytest.mark.parametrize("name", UNIVERSAL)
@pytest.mark.parametrize(
    "source",
    [
        THIRD_ORDER,
        signal.ellip(4, 1, 40, [0.2, 0.3], "bandpass", output="sos"),
        ([0.5, -1.1, 1], [1, -1.1, 0.5]),
        ([0.3, 0, 0, 0, 0, 0.1], [1, 0, 0.6, 0, 0.2]),
        ([0, 0, 1], [1]),
    ],
    ids=["asymmetric", "band-pass", "all-pass", "sparse", "delay"],
)
def test_a_diagram_has_every_term_and_no_wire_through_a_symbol(name, source):
    structure = STRUCTURES[name]
    graph = structure.graph(structure.forms(Filter.of(source), False)[0])
    places = placement.placed(graph)
    wires = wiring.wired(graph, places)
    assert places.keys() == set(graph.nodes)
    assert all(abs(a.at - b.at) >= 30 for a, b in combinations(places.values(), 2))
    for node in graph.nodes:
        arriving = [wire for wire in wires if wire.sink == node]
        assert sorted(wire.term.source for wire in arriving) == sorted(graph.sources(node))
        assert all(wire.points[-1] == places[node].at for wire in arriving)
        passing = (wire for wire in wires if node not in (wire.sink, wire.term.source))
        assert not any(wiring._touches(wire, places[node].at) for wire in passing)
