"""Import the optional libraries that only some formats need."""

import importlib
from typing import Any

_EXTRAS = {
    "physio": ["wfdb", "sleepecg", "edfio"],
    "eeg": ["mne", "pymatreader"],
    "fit": ["fitdecode"],
    "nifti": ["nibabel"],
    "video": ["av"],
    "climate": ["zarr", "netCDF4"],
}
"""The libraries in each of the package's optional extras."""


def library(name: str, purpose: str) -> Any:
    """Import and return a module, or raise an error that says how to install it for ``purpose``."""
    try:
        return importlib.import_module(name)
    except ImportError:
        fix = f"pip install {name}"
        for extra, members in _EXTRAS.items():
            if name in members:
                fix = (
                    f"pip install {' '.join(members)}, or in the checkout pip install '.[{extra}]'"
                )
        raise ValueError(f"{purpose} needs {name}; {fix}") from None
