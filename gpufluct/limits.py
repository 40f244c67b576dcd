"""The largest requests that are accepted. The limits on files are in `io/limits.py`.

Each limit is far above any real use. It catches a typing mistake before that costs hours.
"""

from typing import NamedTuple


class Limit(NamedTuple):
    """An upper bound on one quantity in a request."""

    what: str
    """The name of the quantity, as it appears in the error and in docs/limits.md."""
    maximum: int
    fix: str
    """The advice with which the error ends."""

    def check(self, requested: float) -> None:
        """Raise a ValueError if the requested amount exceeds the limit."""
        if requested > self.maximum:
            raise ValueError(
                f"the limit on {self.what} is {self.maximum:,}, but this request needs "
                f"{requested:,.0f}; {self.fix}"
            )


SWEEP = Limit(
    "methods or processes at once",
    1024,
    "use a coarser grid of parameters, or split it over several runs",
)
ORDER = Limit("a polynomial's order", 20, "orders 1 to 3 are usual")
SCALES = Limit("scales", 2**16, "use a range such as `scales='4:450:20'`")
ORDERS_Q = Limit("values of q", 1024, "use a coarser grid for `q`, such as 17 values from -4 to 4")
SURROGATES = Limit("surrogates for a test", 10**5, "19 to 999 are usual")
PERMUTATIONS = Limit("permutations", 10**6, "1,000 to 10,000 are usual")
CALIBRATED = Limit(
    "samples in a calibrated series", 2**22, "use `gf.infer`, which needs no simulation"
)
WINDOWS = Limit("windows", 2**24, "use a larger `step`")
WINDOW_SAMPLES = Limit("samples in all windows", 10**12, "use a larger `step`")
MAP_WINDOWS = Limit("windows in a map", 2**14, "use a larger `step`")
SEARCH = Limit("sizes in a search", 256, "try fewer window sizes")
LENGTH = Limit("samples in a study's series", 2**26, "use shorter series")
REALIZATIONS = Limit("realizations", 10**8, "run several studies, each with a different `seed`")
COMBINATIONS = Limit("processes × lengths × methods × fits", 10**6, "split the study")
PARTS = Limit("parts in a study", 2**20, "split the study, or use fewer realizations")
RESPONSE = Limit("samples in a frequency response", 2**20, "use a smaller `length`")
