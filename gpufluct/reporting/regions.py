"""What every kind of map says about its regions."""

from gpufluct.reporting.long_form import long_form
from gpufluct.reporting.table import Table
from gpufluct.results import regions
from gpufluct.results.labelled import Labelled

MEANING = (
    "region_alpha is the mean of the exponents of a region's good pixels. It is not the exponent "
    "of the region's mean series."
)
METHOD = "A region's exponent was the mean of the exponents of its pixels."
GLOSSARY = {
    "region": "The region's label",
    "region_alpha": "The mean α of the region's good pixels",
    "region_std": "The standard deviation of their α. As pixels are dependent, it is no error bar",
    "region_count": "The number of good pixels, whose α no motion or lost sample spoils",
    "region_flagged": "The number of good pixels that have some other flag",
    "region_size": "The number of the region's pixels that were mapped",
}


def table(result: Labelled) -> Table:
    return long_form("Regions", result, result.variable("region_alpha").dims, regions.ARRAYS)
