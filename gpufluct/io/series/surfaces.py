"""Read the vertices, parcels or grayordinates of a CIFTI or GIFTI time series as records."""

from pathlib import Path

from gpufluct.io import limits
from gpufluct.io.arrays import surfaces
from gpufluct.io.series import arrays
from gpufluct.io.series.record import Record, Selection
from gpufluct.io.words import Description


def read(path: Path, selection: Selection) -> list[Record]:
    """Return the series that are selected by number or by a parcel's name, or else all of them."""
    stored = surfaces.open_array(path)
    limits.check_loaded(str(path), stored.values.shape)
    records = arrays.from_stored(str(path), stored, selection, Description(str(path), []))
    if "parcel" not in stored.coords or (selection.columns and not selection.takes_all):
        return records
    pairs = zip(records, stored.coords["parcel"].values, strict=True)
    return [record.changed(name=f"{path}:{parcel}") for record, parcel in pairs]
