"""The libraries that only some formats need."""

import importlib
from typing import Any

_EXTRAS = {
    "physio": ["wfdb", "sleepecg", "edfio"],
    "nifti": ["nibabel"],
    "video": ["av"],
    "climate": ["zarr", "netCDF4"],
}


def library(name: str, purpose: str) -> Any:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        extra = next(extra for extra, members in _EXTRAS.items() if name in members)
        raise ValueError(
            f"{purpose} needs {name}; pip install {' '.join(_EXTRAS[extra])}, or in the checkout "
            f"pip install '.[{extra}]'"
        ) from None
