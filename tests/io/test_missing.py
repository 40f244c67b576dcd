import numpy as np
import pytest

from gpufluct.io.missing import sentinels


def test_marks_of_lost_samples_are_found(rng):
    gaze = np.repeat(rng.uniform(50, 950, 60), 50) + rng.normal(size=3000)
    noise = rng.normal(size=3000)
    for series, marks, count in [
        (gaze, [0], 40),
        (gaze - 500, [0], 40),
        (gaze / 2000, [-1], 300),
        (noise, [-9999, 9999], 1),
        (noise, [-9999, -8888], 5),
        (np.float32(noise), [np.float32(-999.9)], 2000),
        (np.int16(noise), [-32768], 3),
        (noise, [9.96921e36], 1),
    ]:
        series = series.copy()
        places = rng.permutation(3000)[: len(marks) * count].reshape(len(marks), count)
        series[places] = np.array(marks)[:, None]
        assert sentinels(series) == dict.fromkeys(marks, count)


def test_ordinary_series_have_none(rng):
    for _ in range(20):
        noise = rng.normal(size=1000)
        rain = np.round(rng.gamma(0.5, 8, 1000) * (noise > 0.3), 1)
        counts = rng.poisson(0.2, 1000), rng.poisson(3, 1000), rng.geometric(0.2, 1000)
        heavy = rng.standard_cauchy(1000), np.round(rng.standard_t(3, 1000), 1)
        for series in noise.cumsum().round(), noise.clip(-1, 1), noise > 0, rain, *counts, *heavy:
            assert not sentinels(series)


@pytest.mark.parametrize(
    ("name", "column", "expected"),
    [
        ("gaze/tobii.tsv", "LGazePos2dx", True),
        ("sunspots/SN_m_tot_V2.0.csv", 4, False),
        ("nile/minima.txt", 1, False),
        ("drivedb/drive17b.hea", "RESP", False),
    ],
)
def test_public_series(name, column, expected, data, series):
    assert series(data / name, column).has_sentinel == expected
