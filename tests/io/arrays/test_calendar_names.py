"""Files join in time if their calendars are the same under any name."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from gpufluct.io.arrays import containers


def joined(folder, *calendars):
    """Join one file for each year from 2001 on, which holds the 60th day of that year."""
    paths = [folder / f"{year}.h5" for year in range(2001, 2001 + len(calendars))]
    for path, calendar in zip(paths, calendars, strict=True):
        with h5py.File(path, "w") as file:
            file["x"], file["time"] = np.zeros((1, 2, 2)), [59.0]
            file["time"].make_scale("time")
            file["time"].attrs.update(units=f"days since {path.stem}-01-01", calendar=calendar)
            file["x"].dims[0].attach_scale(file["time"])
    return containers.open_stack("years", paths, None, None).about.times


@pytest.mark.parametrize(
    ("names", "month", "day"),
    [
        (["all_leap", "366_day", "366", "ALL-LEAP", "366_days", np.array([b"allleap"])], 2, 29),
        (["noleap", "365_day", "No Leap", "365_days", np.bytes_("NOLEAP "), 365], 3, 1),
        (["360_day", "360", "360_DAYS"], 2, 30),
        (["standard", "Gregorian", "Proleptic Gregorian"], 3, 1),
    ],
)
def test_the_names_of_one_calendar_join(names, month, day, tmp_path):
    dates = joined(tmp_path, *names).dates()
    assert_array_equal(dates.year, 2001 + np.arange(len(names)))
    assert set(zip(dates.month, dates.day, strict=True)) == {(month, day)}


def test_different_calendars_do_not_join(tmp_path):
    with pytest.raises(ValueError, match="its calendar differs"):
        joined(tmp_path, "365_day", "366_day")
