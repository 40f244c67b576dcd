"""What indexing needs to know about a kind of result.

A new kind needs no entry here. If a default does not suit it, its analysis passes the trait as an
attribute of the result, as in ``Labelled("toy", config, has_totals=True)``, and the result's file
keeps it. The traits are:

- ``indexed_by``: the array whose axes ``result[index]`` runs over, in a result that has no
  ``status`` array. The default is the first array.
- ``has_totals``: whether some arrays, such as tests, summarise all the records. A selection of
  records then remembers how many there were, so that its tables can say so. The default is False.
- ``allows_masks``: whether a boolean mask over several axes may flatten them into one axis of
  records. The default is False.
"""

from typing import Any

from gpufluct.results.store import Store

_IMPLIED: dict[str, dict[str, Any]] = {
    "compare": {"indexed_by": "value", "has_totals": True},
    "contrast": {"indexed_by": "difference", "has_totals": True},
    "estimate": {"allows_masks": True},
    "hrv": {"indexed_by": "value", "has_totals": True},
    "response": {"indexed_by": "resonance"},
    "rolling": {"indexed_by": "section_status", "has_totals": True},
    "search": {"indexed_by": "surface", "has_totals": True},
    "study": {"indexed_by": "bias"},
}
"""The traits of the kinds whose files do not record them."""


def trait(result: Store, name: str) -> Any:
    """Return a trait of a result, or ``None`` if the default applies."""
    return result.attrs.get(name, _IMPLIED.get(result.kind, {}).get(name))
