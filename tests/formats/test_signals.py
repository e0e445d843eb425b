"""Sample files, held against scipy's WAV functions, numpy's own files and Python integers."""

import random
import struct
import tracemalloc

import numpy as np
import pytest
from scipy.io import wavfile

from recfilt_hw.errors import InputError
from recfilt_hw.formats.signals import create_signal, open_signal, txt
from tests.formats.test_layouts import FORMS, saved_by
from tests.tiers import tiered

STEREO = np.random.default_rng(1).integers(-(2**15), 2**15, (70_001, 2))


def samples(path, bits=16):
    with open_signal(path, bits) as source:
        return np.concatenate(list(source.blocks()))


def write(path, codes, bits=16, frac=15, **options):
    with create_signal(
        path, bits=bits, frac=frac, channels=codes.shape[1], rate=8000, **options
    ) as sink:
        for block in np.array_split(codes, 3):
            sink.write(block)
    return sink


def wav(values):
    return saved_by(wavfile.write, 44100, values)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\n-32768\n32767\n", [[1], [-32768], [32767]]),
        ("x\n1.000000e+00\n-2.0\n+3", [[1], [-2], [3]]),
        ("1 -2\n3 4\n", [[1, -2], [3, 4]]),
        ("left,right\n1,2\n3,4\n", [[1, 2], [3, 4]]),
        ('"1";"-2.0";\n"3";"4";\n;;\n', [[1, -2], [3, 4]]),
        ("time,x\n0.0,5\n0.5,-6\n", [[5], [-6]]),
    ],
)
def test_text_in_every_form(saved, text, expected):
    for form, encode in FORMS.items():
        assert samples(saved(encode(text))).tolist() == expected, form


@pytest.mark.parametrize("indent", tiered(range(7), quick=[3]))
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_lines_are_counted_across_chunks(saved, end, indent):
    """The indents put a chunk's end at each place in a line. At 3 it parts CR from LF."""
    values = [10_000 + n % 20_000 for n in range(txt._CHUNK_BYTES // 3 + 100)]
    text = " " * indent + "".join(f"{value}{end}" for value in values)
    for encoding in ("utf-8", "utf-16"):
        assert samples(saved(text.encode(encoding))).ravel().tolist() == values
        with pytest.raises(InputError, match=f"line {len(values) + 1}: 32768 is out of range"):
            samples(saved(f"{text}32768".encode(encoding)))


@pytest.mark.parametrize("bits", [2, 54, 63, 64, 65, 128])
def test_text_of_any_width(tmp_path, bits):
    top, path = 1 << (bits - 1), tmp_path / "x.txt"
    write(path, np.array([[-top], [top - 1], [0]], np.int64 if bits <= 64 else object), bits)
    assert path.read_text() == f"{-top}\n{top - 1}\n0\n"
    block = samples(path, bits)
    assert block.ravel().tolist() == [-top, top - 1, 0]
    assert block.dtype == (np.int64 if bits <= 64 else object)
    path.write_text(f"0\n{top}\n")
    with pytest.raises(InputError, match=f"line 2: {top} "):
        samples(path, bits)


def test_npy(saved, tmp_path):
    for array in (STEREO, STEREO.astype(">i2"), np.asfortranarray(STEREO), STEREO / 2**15):
        assert np.array_equal(samples(saved(saved_by(np.save, array))), STEREO)
    path = saved(saved_by(np.save, np.float32([1, -1, 0.5])))
    for bits in (8, 64, 100):
        top = 1 << (bits - 1)
        assert samples(path, bits).ravel().tolist() == [top - 1, -top, top // 2]
    for codes in (STEREO, STEREO[:, :1]):
        write(tmp_path / "y.npy", codes)
        assert np.array_equal(np.load(tmp_path / "y.npy"), codes.squeeze())


def test_wav_reading(saved):
    for values in (np.int16(STEREO), np.int32(STEREO << 16), np.float32(STEREO / 2**15)):
        assert np.array_equal(samples(saved(wav(values))), STEREO)
    assert samples(saved(wav(np.uint8([0, 128, 255])))).ravel().tolist() == [-32768, 0, 32512]
    path = saved(wav(np.int16([32767, -32768, 383, 384])))
    assert samples(path, 8).ravel().tolist() == [127, -128, 1, 2]
    assert samples(path, 100).ravel().tolist() == [x << 84 for x in (32767, -32768, 383, 384)]


@pytest.mark.parametrize("size", [9, 0xFFFFFFFF])
def test_extensible_24_bit_wav(saved, size):
    codes = [-(2**23), 2**23 - 1, -2]
    layout = struct.pack("<HHIIHHHHIH14x", 0xFFFE, 3, 96000, 864000, 9, 24, 22, 24, 7, 1)
    chunks = b"LIST\3\0\0\0abc\0fmt \x28\0\0\0" + layout + b"data" + struct.pack("<I", size)
    data = b"".join(code.to_bytes(3, "little", signed=True) for code in codes)
    with open_signal(saved(b"RIFF\xff\0\0\0WAVE" + chunks + data + b"\0"), 24) as source:
        assert (source.channels, source.rate, source.sample_bits) == (3, 96000, 24)
        assert [block.tolist() for block in source.blocks()] == [[codes]]


def test_wav_writing(tmp_path):
    path = tmp_path / "y.WAV"
    write(path, STEREO)
    assert wavfile.read(path)[0] == 8000
    assert np.array_equal(wavfile.read(path)[1], STEREO)
    write(path, STEREO[:, :1], sample_bits=24)
    assert np.array_equal(wavfile.read(path)[1], STEREO[:, 0] << 16)
    for frac, kind in ((17, np.int64), (90, object)):
        codes = np.array([[4 * 32768], [-4 * 32769], [5], [6], [-4 * 32768]], kind) << (frac - 17)
        assert write(path, codes, frac + 2, frac, sample_bits=16).clipped == 2
        assert wavfile.read(path)[1].tolist() == [32767, -32768, 1, 2, -32768]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no samples"),
        ("1\n0.5\n", "line 2: '0.5' is not an integer"),
        ("1\n2\nthree\n", "line 3"),
        ("nan\n2\n", "line 1"),
        ("1 2\n3\n", "line 2 has 1 columns"),
        ("1,2\n,3\n", "line 2"),
        ("0,5\n0,25\n0,05\n", "not an integer"),
        ("1 " * 2000, "channels"),
        (saved_by(np.save, [0, 40000]), "sample 1: 40000"),
        (saved_by(np.save, np.uint64([2**63])), "out of range"),
        (saved_by(np.save, [0.5, np.nan]), "sample 1: nan"),
        (saved_by(np.save, np.array([{}])), "pickled"),
        (saved_by(np.save, np.zeros((2, 5000))), "shape"),
        (saved_by(np.save, [1, 2, 3])[:-1], "cut short"),
        (wav(np.int16([1, 2, 3]))[:-2], "cut short"),
        (wav(np.int16([1, 2, 3]))[:30], "damaged"),
        (b"fLaC\0\0", "convert"),
    ],
    ids=range(17),
)
def test_refusal_names_the_cause(saved, content, message):
    with pytest.raises(InputError, match=message):
        samples(saved(content))


@pytest.mark.parametrize("name", ["y.txt", "y.npy", "y.wav"])
def test_failure_keeps_the_earlier_output(saved, name):
    path = saved("earlier", name)
    with (
        pytest.raises(KeyboardInterrupt),
        create_signal(path, bits=16, frac=15, channels=2, rate=1) as sink,
    ):
        sink.write(STEREO[:10])
        raise KeyboardInterrupt
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]


def test_memory_does_not_grow_with_length(saved):
    peaks = []
    for length in (1 << 18, 1 << 22):
        with open_signal(saved(wav(np.zeros(length, np.int16))), 16) as source:
            tracemalloc.start()
            assert sum(map(len, source.blocks())) == length
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.5 * peaks[0]


def test_damaged_files_give_samples_or_a_clean_error(saved):
    rng = random.Random(3)
    originals = [wav(np.int16(STEREO[:9])), saved_by(np.save, STEREO[:9]), b"a,b\n1,2\n-3,4\n"]
    outcomes = set()
    for _ in range(500):
        data = bytearray(rng.choice(originals))
        data[rng.randrange(min(len(data), 80))] = rng.choice(b"\0\1\xff\n -.e9(")
        try:
            with open_signal(saved(bytes(data)), 16) as source:
                outcomes.add(all(block.shape[1] == source.channels for block in source.blocks()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
