"""Input sequences aimed at one datapath."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from recfilt_hw.datapath import Datapath, Sum
from recfilt_hw.fixed import Format
from recfilt_hw.graph import Graph
from recfilt_hw.model import ReferenceModel
from recfilt_hw.verification.tables import Column, column_type

_PROBE = "unrounded_output_probe"
_CANDIDATES = 4096
_TRIES = 12


def noise(rng: np.random.Generator, bits: int, count: int) -> Column:
    """Words drawn evenly from all that `bits` signed bits hold."""
    top = min(bits, 63)
    words: Column = rng.integers(-1 << top - 1, 1 << top - 1, count).astype(column_type(bits))
    for _ in range(top, bits):
        words = words * 2 + rng.integers(0, 2, count).astype(object)
    return words


def worst_cases(datapath: Datapath, span: int) -> dict[str, Column]:
    """For each sum, the input of about `span` samples at most that drives it highest at the end.

    That is full scale with the signs of the sum's impulse response, backward.
    """
    graph, format = datapath.graph, Format(datapath.in_port.bits, 0)
    ends: Column = np.array([format.max, format.min], column_type(format.bits))
    sequences = {}
    for name, response in _impulse_responses(graph, -(-span // graph.lanes)).items():
        sizes = np.minimum(np.abs(np.nan_to_num(response)), 1e300 / response.size)
        area = np.cumsum(sizes.sum(axis=1))
        length = int(np.searchsorted(area, area[-1] * (1 - 1e-4))) + 1
        sequences[name] = ends[(response[:length][::-1].ravel() < 0).astype(int)]
    return sequences


def _impulse_responses(graph: Graph, steps: int) -> dict[str, Column]:
    """For each sum, a row for each step and a column for each lane's input."""
    terms = {n: [(t.source, float(graph.gain(t))) for t in ts] for n, ts in graph.sums.items()}
    responses: dict[str, list[float]] = {name: [] for name in graph.sums}
    silence = dict.fromkeys(graph.inputs, 0.0)
    for x in graph.inputs:
        values = dict.fromkeys(graph.delays, 0.0) | silence | {x: 1.0}
        for _ in range(steps):
            for name, feeds in terms.items():
                values[name] = sum(gain * values[source] for source, gain in feeds)
                responses[name].append(values[name])
            values = {name: values[source] for name, source in graph.delays.items()} | silence
    return {name: np.reshape(values, (graph.lanes, steps)).T for name, values in responses.items()}


class KnifeEdge:
    """Finds inputs that put the output's sum right beside a rounding threshold.

    An inner word has guard bits, so an error in its last bit seldom shows in the output. On these
    inputs it shows about half the time.
    """

    def __init__(self, datapath: Datapath, rng: np.random.Generator) -> None:
        self._rng, self._input, self._ys = rng, datapath.in_port, datapath.ys
        self._middle = (self._input.min + self._input.max + 1) // 2
        probes = {f"{_PROBE}{lane}": _unrounded(y, lane) for lane, y in enumerate(self._ys)}
        self._model = ReferenceModel(
            replace(
                datapath,
                sums=(*datapath.sums, *probes.values()),
                delays={**datapath.delays, **{name: probe.name for name, probe in probes.items()}},
            )
        )
        direct = _impulse_responses(datapath.graph, 1)
        scale = 2.0 ** (datapath.output.frac - self._input.frac)
        self._slopes = [direct[y.name][0, lane] * scale for lane, y in enumerate(self._ys)]

    def from_reset(self, count: int, opening: Sequence[int] = ()) -> list[int]:
        """The `opening` and `count` more words' samples, for a core in its reset state.

        Each word has one lane on an edge.
        """
        lanes, samples = len(self._ys), list(opening)
        self._model.reset()
        self._model.run(sample + self._middle for sample in opening)
        for step in range(count):
            samples += self._best(step % lanes, int(self._rng.integers(2)))
            self._model.clock([sample + self._middle for sample in samples[-lanes:]])
        return samples

    def _best(self, lane: int, below: int) -> list[int]:
        """Shortlist by the linear gain from input to output, then try the list on the model."""
        y, bits = self._ys[lane], self._input.bits
        start = (noise(self._rng, bits, len(self._ys)) >> 1).tolist()
        target = (0 if y.rounding in ("floor", "toward-zero") else 1 << y.drop >> 1) - below
        reach = min(_CANDIDATES, 1 << bits - 1) // 2
        offsets = np.arange(-reach, reach)
        forecast = self._miss(start, lane, target) / (1 << y.drop) + self._slopes[lane] * offsets
        shortlist = offsets[np.argsort(np.abs(forecast - np.rint(forecast)), kind="stable")]
        misses = {}
        for offset in shortlist[:_TRIES].tolist():
            block = (*start[:lane], start[lane] + offset, *start[lane + 1 :])
            misses[block] = abs(self._miss(block, lane, target))
            if not misses[block]:
                break
        return list(min(misses, key=misses.__getitem__))

    def _miss(self, block: Sequence[int], lane: int, target: int) -> int:
        """How far from `target`, modulo one output step, these samples would put the lane's sum."""
        model, y = self._model, self._ys[lane]
        registers, residues, period = model.registers, dict(model.residues), 1 << y.drop
        model.clock([sample + self._middle for sample in block])
        total = model.registers[f"{_PROBE}{lane}"] + y.feedback * residues[y.name]
        model.registers, model.residues = registers, residues
        return (total - target + period // 2) % period - period // 2


def _unrounded(y: Sum, lane: int) -> Sum:
    exact = Format(min(y.format.bits + y.drop + 16, 1024), y.sum_frac)
    name = f"{_PROBE}{lane}_sum"
    return replace(y, name=name, format=exact, overflow=None, feedback=0, limits=None)
