"""Ask NVIDIA's driver about the GPUs (cards) in this machine, through ``nvidia-smi``.

JAX cannot report the memory that other processes hold, or the cards that it is unable to use.
"""

import functools
import importlib.util
import os
import subprocess
from typing import NamedTuple

_TIMEOUT_SECONDS = 20
_CUDA_REQUIREMENTS = {13: (580, 7.5), 12: (525, 5.2)}
"""The oldest driver and compute capability that each CUDA version supports, newest first.

scripts/setup repeats these numbers.
"""


class Card(NamedTuple):
    """One GPU, as the driver describes it."""

    number: str
    """The driver's index of the card."""
    uuid: str
    name: str
    driver: str
    """The driver's version, such as ``580.65.06``, or ``0`` if it is unknown."""
    free_bytes: int | None
    """The memory that was free when the driver was asked."""
    capability: float | None
    """The CUDA compute capability, which an old driver does not report."""

    def supports(self, cuda: int) -> bool:
        """Return whether the card and its driver are new enough for a major version of CUDA."""
        min_driver, min_capability = _CUDA_REQUIREMENTS[cuda]
        is_new_enough = self.capability is None or self.capability >= min_capability
        return is_new_enough and int(self.driver.partition(".")[0]) >= min_driver


@functools.cache
def cards() -> list[Card]:
    """Return the cards that ``CUDA_VISIBLE_DEVICES`` allows, in the order that it lists them."""
    fields = "index,uuid,name,driver_version,memory.free"
    rows = _query(f"{fields},compute_cap")
    if not rows:  # an old driver rejects compute_cap
        rows = [[*row, ""] for row in _query(fields)]
    all_cards = [_parse_card(*row) for row in rows if len(row) == len(Card._fields)]
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    if visible is None:
        return all_cards
    names = [name.strip() for name in visible.split(",") if name.strip()]
    return [
        card
        for name in names
        for card in all_cards
        if name == card.number or card.uuid.startswith(name)
    ]


def diagnose() -> str | None:
    """Return why JAX cannot use the cards and how to fix it, or None if the versions all match."""
    versions = list(_CUDA_REQUIREMENTS)
    installed = [cuda for cuda in versions if importlib.util.find_spec(f"jax_cuda{cuda}_plugin")]
    supported = [cuda for cuda in versions if all(card.supports(cuda) for card in cards())]
    if not cards() or set(installed) & set(supported):
        return None
    oldest = min(cards(), key=lambda card: card.capability or 0)
    hardware = f"the {oldest.name} has driver {oldest.driver}"
    if oldest.capability:
        hardware += f" and compute capability {oldest.capability}"
    cuda = installed[0] if installed and supported else min(versions)
    min_driver, min_capability = _CUDA_REQUIREMENTS[cuda]
    requirement = f"CUDA {cuda} needs driver {min_driver} and capability {min_capability}"
    if not supported:
        return f"{hardware}, and even {requirement}; ask for a newer driver or card"
    install = f"run pip install 'jax[cuda{supported[0]}]'"
    if not installed:
        return f"JAX's CUDA plugin for the {oldest.name} is not installed; {install}"
    return f"{hardware}, but {requirement}; in a new environment, {install}"


def _query(fields: str) -> list[list[str]]:
    """Return a row of the comma-separated fields for each card, or no rows if the query fails."""
    command = ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader,nounits"]
    try:
        process = subprocess.run(
            command, capture_output=True, text=True, timeout=_TIMEOUT_SECONDS, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return []
    return [line.split(", ") for line in process.stdout.splitlines()]


def _parse_card(
    number: str, uuid: str, name: str, driver: str, mebibytes: str, capability: str
) -> Card:
    """Convert one row of a query, in which any unknown value is written as ``[N/A]``."""
    return Card(
        number,
        uuid,
        name,
        driver if driver[:1].isdecimal() else "0",
        int(mebibytes) * 2**20 if mebibytes.isdecimal() else None,
        float(capability) if capability[:1].isdecimal() else None,
    )
