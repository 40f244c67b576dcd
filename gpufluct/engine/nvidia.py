"""What NVIDIA's driver says of the cards. JAX sees neither other users nor cards it cannot use."""

import functools
import importlib.util
import os
import subprocess
from typing import NamedTuple

_PATIENCE = 20  # seconds
_NEEDS = {13: (580, 7.5), 12: (525, 5.2)}
"""For each CUDA, newest first, the oldest driver and compute capability. scripts/setup has them."""


class Card(NamedTuple):
    number: str
    uuid: str
    name: str
    driver: str
    free_bytes: int | None
    """Bytes, when the driver was asked."""
    capability: float | None

    def suits(self, cuda: int) -> bool:
        driver, capability = _NEEDS[cuda]
        is_new_enough = self.capability is None or self.capability >= capability
        return is_new_enough and int(self.driver.partition(".")[0]) >= driver


@functools.cache
def cards() -> list[Card]:
    """Those that ``CUDA_VISIBLE_DEVICES`` leaves, in its order."""
    fields = "index,uuid,name,driver_version,memory.free"
    rows = _query(f"{fields},compute_cap") or [
        [*row, ""] for row in _query(fields)
    ]  # an old driver
    found = [_card(*row) for row in rows if len(row) == len(Card._fields)]
    if (visible := os.environ.get("CUDA_VISIBLE_DEVICES")) is None:
        return found
    names = filter(None, map(str.strip, visible.split(",")))
    return [
        card
        for name in names
        for card in found
        if name == card.number or card.uuid.startswith(name)
    ]


def obstacle() -> str | None:
    """Why JAX cannot use the cards, and the fix, if their versions explain it."""
    installed = [cuda for cuda in _NEEDS if importlib.util.find_spec(f"jax_cuda{cuda}_plugin")]
    suitable = [cuda for cuda in _NEEDS if all(card.suits(cuda) for card in cards())]
    if not cards() or set(installed) & set(suitable):
        return None
    card = min(cards(), key=lambda card: card.capability or 0)
    has = f"the {card.name} has driver {card.driver}"
    if card.capability:
        has += f" and compute capability {card.capability}"
    cuda = installed[0] if installed and suitable else min(_NEEDS)
    needs = "CUDA {} needs {} and {}".format(cuda, *_NEEDS[cuda])
    if not suitable:
        return f"{has}, and even {needs}; ask for a newer driver or card"
    install = f"pip install 'jax[cuda{suitable[0]}]'"
    if not installed:
        return f"JAX's CUDA plugin for the {card.name} is not installed; {install}"
    return f"{has}, and {needs}; in a new environment, {install}"


def _query(fields: str) -> list[list[str]]:
    command = ["nvidia-smi", f"--query-gpu={fields}", "--format=csv,noheader,nounits"]
    try:
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=_PATIENCE, check=True
        )
    except (OSError, subprocess.SubprocessError):
        return []
    return [line.split(", ") for line in done.stdout.splitlines()]


def _card(number: str, uuid: str, name: str, driver: str, mebibytes: str, capability: str) -> Card:
    """What the driver does not know, it gives as [N/A]."""
    return Card(
        number,
        uuid,
        name,
        driver if driver[:1].isdecimal() else "0",
        int(mebibytes) * 2**20 if mebibytes.isdecimal() else None,
        float(capability) if capability[:1].isdecimal() else None,
    )
