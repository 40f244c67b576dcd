"""Wrap a user's JAX function, so that it can be part of a method or a process.

Compiled code is cached by the method or process that it belongs to, so the wrapper is hashable.
"""

import contextlib
import dataclasses
import functools
import hashlib
import re
from collections.abc import Callable, Iterator
from typing import Any, Self

import jax
import numpy as np

from gpufluct import forks
from gpufluct.specs import label


@dataclasses.dataclass(frozen=True)
class Function:
    """A user's function with its keyword arguments. Equal instances share compiled code."""

    function: Callable[..., Any]
    keywords: tuple[tuple[str, Any], ...]
    behaviour: str = ""
    """A digest of the function's output in a trial call.

    If the user changes a global variable that the function reads, the digest changes too, and so
    stale compiled code is not reused.
    """

    @classmethod
    def from_callable(cls, function: Callable[..., Any], **keywords: Any) -> Self:
        """Wrap a function, or a ``functools.partial`` of one. The keywords must be hashable."""
        if isinstance(function, functools.partial) and not function.args:
            return cls.from_callable(function.func, **function.keywords | keywords)
        for name, value in keywords.items():
            try:
                hash(value)
            except TypeError:
                raise ValueError(
                    f"the parameter {name} is a {type(value).__name__}, but must be a number, "
                    "text or a tuple; convert it, or define it inside the function"
                ) from None
        return cls(function, tuple(keywords.items()))

    @property
    def name(self) -> str:
        """The function's name, as it appears in labels."""
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return re.sub(r"\W", "", name)  # a lambda is named "<lambda>"

    def __str__(self) -> str:
        return label(self.name, dict(self.keywords))

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments, **dict(self.keywords))

    def seen(self, outcome: Any) -> Self:
        """Return a copy whose `behaviour` is the digest of a trial call's output."""
        digest = hashlib.sha256(np.asarray(outcome).tobytes()).hexdigest()
        return dataclasses.replace(self, behaviour=digest)

    @contextlib.contextmanager
    def on_trial(self, contract: str) -> Iterator[None]:
        """Run a block of trial calls eagerly and with float64 enabled, even inside ``jax.jit``.

        Args:
            contract: What the function has to do, as words that follow "it must". Any error in
                the block becomes a ``ValueError`` that ends with them.
        """
        forks.check()
        try:
            with jax.ensure_compile_time_eval(), jax.enable_x64(True):
                yield
        except Exception as error:
            reason = str(error).partition("\n")[0]
            raise ValueError(f"{self} failed ({reason}); it must {contract}") from error
