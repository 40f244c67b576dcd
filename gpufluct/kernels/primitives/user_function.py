"""A user's plain JAX function, with the keywords that it is to be called with."""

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
    """Equal functions share their compiled code, so `behaviour` is part of what it is."""

    function: Callable[..., Any]
    keywords: tuple[tuple[str, Any], ...]
    behaviour: str = ""
    """A digest of what it gave on a trial. It follows a global variable that the user changes."""

    @classmethod
    def from_callable(cls, function: Callable[..., Any], **keywords: Any) -> Self:
        if isinstance(function, functools.partial) and not function.args:
            return cls.from_callable(function.func, **function.keywords | keywords)
        for name, value in keywords.items():
            try:
                hash(value)
            except TypeError:
                raise ValueError(
                    f"{name} is a {type(value).__name__}, and must be a number, text or a tuple; "
                    "or let the function itself hold it"
                ) from None
        return cls(function, tuple(keywords.items()))

    @property
    def name(self) -> str:
        name = getattr(self.function, "__name__", type(self.function).__name__)
        return re.sub(r"\W", "", name)  # a lambda's is <lambda>

    def __str__(self) -> str:
        return label(self.name, dict(self.keywords))

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments, **dict(self.keywords))

    def seen(self, outcome: Any) -> Self:
        digest = hashlib.sha256(np.asarray(outcome).tobytes()).hexdigest()
        return dataclasses.replace(self, behaviour=digest)

    @contextlib.contextmanager
    def on_trial(self, contract: str) -> Iterator[None]:
        """Run it at once, even within a caller's ``jit``. Any error says what is expected of it."""
        forks.check()
        try:
            with jax.ensure_compile_time_eval(), jax.enable_x64(True):
                yield
        except Exception as error:
            reason = str(error).partition("\n")[0]
            raise ValueError(f"{self} failed ({reason}); it must {contract}") from error
