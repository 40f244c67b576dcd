"""Feed one of our own parsers inputs that coverage guides. Anything but a ValueError is a fault."""

import contextlib
import importlib
import io
import pkgutil
import struct
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import imagecodecs
import numpy as np

with atheris.instrument_imports(include=["gpufluct.io", "gpufluct.specs"]):
    import gpufluct.io
    from gpufluct import arguments, specs
    from gpufluct.analysis.estimators.settings import ESTIMATORS
    from gpufluct.io.arrays.stack import ALL
    from gpufluct.io.recording import Recording
    from gpufluct.io.series import reading
    from gpufluct.io.series.record import Selection
    from gpufluct.io.text import decimals
    from gpufluct.processes import PROCESSES

    # Readers are loaded when a file first needs them, which would be too late to instrument them.
    for module in pkgutil.walk_packages(gpufluct.io.__path__, "gpufluct.io."):
        importlib.import_module(module.name)

CASES = Path(__file__).parent.parent / "tests/io/cases"
FOLDER = tempfile.TemporaryDirectory()
WORK = Path(FOLDER.name)
_LIKELY = bytes(range(128)) + (b"0123456789.-;;;\n" * 8)  # so that more inputs are nearly frames


def written(name: str, data: bytes) -> Path:
    (WORK / name).write_bytes(data)
    return WORK / name


def text(data: bytes) -> None:
    """The first byte chooses what is asked of the rest."""
    choice, data = data[0] if data else 0, data[1:]
    if choice % 5 == 4:
        written("f1.csv", data)
        Recording(str(WORK / "f*.csv")).open().read(ALL)
        return
    selection = Selection([[], ["all"], ["2"], []][choice % 5], for_beats=choice % 5 == 3)
    records = reading.read(written("a.hrm" if choice == 255 else "a.csv", data), selection)
    assert all(record.values.ndim == 1 and str(record.description) for record in records)


def quick_decimals(data: bytes) -> None:
    """It declines, or agrees with Python."""
    data = data.translate(_LIKELY)
    found = decimals.parse(data, ";", ".", (2, 3))
    if found is not None:
        lines = [line.rstrip().removesuffix(b";") for line in data.split(b"\n")]
        rows = list(filter(bytes.strip, lines))
        try:
            expected = np.float32([list(map(float, row.split(b";"))) for row in rows])
        except ValueError as error:
            raise AssertionError(data) from error
        assert np.array_equal(found, expected)


def spellings(data: bytes) -> None:
    """What is read spells itself so that it reads the same again."""
    words = data.decode(errors="replace")
    with contextlib.suppress(ValueError):
        arguments.number_list("--q", words[:12])
    for table in ESTIMATORS, PROCESSES:
        with contextlib.suppress(ValueError):
            for found in table.many(words):
                with _no_refusal():
                    assert str(table.one(str(found))) == str(found)


def npy(data: bytes) -> None:
    path = written("a.npy", data)
    with contextlib.suppress(ValueError):
        reading.read(path, Selection())
    found = Recording(str(path)).open().read(ALL)
    with _no_refusal():
        assert np.array_equal(found, np.load(path), equal_nan=True)


def flir(data: bytes) -> None:
    Recording(str(written("a.jpg" if data.startswith(b"\xff") else "a.seq", data))).open().read(ALL)


@contextlib.contextmanager
def _no_refusal():
    try:
        yield
    except ValueError as error:
        raise AssertionError from error


def _no_import(name: str, kind: str) -> None:
    """A dotted spelling names a module to run, and random ones must not be run."""
    raise ValueError(name)


def _arrays() -> list[bytes]:
    found = []
    for array in np.ones((4, 2, 3), ">f4"), np.ones((9, 2), "u1", "F"), np.ones(5, bool):
        np.save(out := io.BytesIO(), array)
        found.append(out.getvalue())
    return found


def _frames() -> list[bytes]:
    counts = np.arange(18000, 18012, dtype="<u2").reshape(3, 4)
    camera = b"\2\0" + bytes(30) + np.full(219, 0.9, "<f4").tobytes()
    found = []
    for encode in np.ndarray.tobytes, imagecodecs.png_encode, imagecodecs.jpegls_encode:
        raw = struct.pack("<HHH26x", 2, 4, 3) + encode(counts)
        head = struct.pack("<4s16xIII32x", b"FFF\0", 100, 64, 2)
        head += struct.pack(
            "<" + "H10xII12x" * 2, 1, 128, len(raw), 32, 128 + len(raw), len(camera)
        )
        frame = head + raw + camera
        segment = struct.pack(">H", len(frame) + 10) + b"FLIR\0\1\0\0" + frame
        found += [2 * frame, b"\xff\xd8\xff\xe1" + segment + b"\xff\xda"]
    return found


def _tables() -> list[bytes]:
    texts = [own for own in CASES.iterdir() if own.suffix in (".csv", ".tsv", ".asc", ".hrm")]
    heads = [own.read_bytes()[:300] for own in texts]
    heads += [
        b'a;b\n"3 May 20 1:02:03 PM";(1,5 EUR)\n4 May 20 1:02+02:00;"2\n"\n',
        b"3,2\n1,2,3\n4,5,6",
    ]
    heads += [b"year,month,hour,x\n2020,1,1,3\n2020,2,1,1\n2020,3,2,2\n", b"20200101 3\n20200102 1"]
    return [bytes([choice]) + head for head in heads for choice in (0, 1, 2, 3, 4, 255)]


TARGETS = {
    "text": (text, _tables),
    "decimals": (
        quick_decimals,
        lambda: [b"1.5;2.5;3.5\n4.5;5.5;6.5\n", b"-1;20.25;3;\r\n4;.5;6;"],
    ),
    "spellings": (
        spellings,
        lambda: [b"rdfa(lam=[1, 2.5])", b"calibrated(dfa(order=2), model='fbm')", b"fgn(0.7)"],
    ),
    "npy": (npy, _arrays),
    "flir": (flir, _frames),
}


def main(name: str, seconds: str = "600", *more: str) -> None:
    target, seeds = TARGETS[name]
    (corpus := WORK / "corpus").mkdir()
    for number, seed in enumerate(seeds()):
        (corpus / str(number)).write_bytes(seed)

    def one(data: bytes) -> None:
        with contextlib.suppress(ValueError):
            target(data)

    warnings.simplefilter("ignore")
    specs._imported = _no_import
    limits = [f"-max_total_time={seconds}", "-timeout=10", "-max_len=4096"]
    limits += ["-rss_limit_mb=12000", "-malloc_limit_mb=2000"]  # Atheris keeps a little of each run
    atheris.Setup([sys.argv[0], *limits, *more, str(corpus)], one)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
