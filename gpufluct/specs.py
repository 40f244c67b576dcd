"""The spelling of methods and processes, such as ``rdfa(lam=[0.5, 1])``.

A spelling is parsed, never evaluated, and reads the same in Python, the shell, TOML and labels. A
dotted name, such as ``mylab.trends.median(width=3)``, is imported from the user's own module.
"""

import ast
import dataclasses
import functools
import importlib
import itertools
import math
import numbers
import re
import sys
import typing
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Generic, Literal, TypeVar

from gpufluct import limits
from gpufluct.arguments import as_list
from gpufluct.messages import suggest

_ENTRY_POINT = re.compile(r"(?<=\w):(?=[A-Za-z_])")  # module:name means module.name
_DOTTED = re.compile(r"[A-Za-z_]\w*[.:][A-Za-z_]")


@dataclasses.dataclass(frozen=True)
class Spec:
    """A frozen object whose ``str`` is its spelling. Fields are checked against their types."""

    name: ClassVar[str]

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name") and not _is_ours(cls):
            cls.name = cls.__name__.lower()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = _coerce(getattr(self, field.name), field.type, f"{self.name}: {field.name}")
            object.__setattr__(self, field.name, value)
        self.check()

    @property
    def is_own(self) -> bool:
        """Whether it runs a user's code."""
        return not _is_ours(type(self))

    def check(self) -> None:
        """Raise ``ValueError`` if a field is out of range."""

    def require(self, holds: bool, field: str, rule: str) -> None:
        """Raise ``ValueError`` about ``field`` unless the condition holds."""
        if not holds:
            raise ValueError(f"{self.name}: {field}={_spell(getattr(self, field))} must be {rule}")

    def remade(self, **values: Any) -> Any:
        """With some parameters changed, and with a user's function as it behaves now."""
        if not values:
            return self
        own = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        (remade,) = _instances(type(self), [], own | values)
        return remade

    def __str__(self) -> str:
        shown = {
            field.name: getattr(self, field.name)
            for field in dataclasses.fields(self)
            if field.metadata.get("always_shown") or getattr(self, field.name) != field.default
        }
        return label(self.name, shown)


S = TypeVar("S", bound=Spec)


class Registry(Generic[S]):
    """The classes of one kind, by name, and the parser of their spellings.

    Args:
        kind: The word for one in messages.
        bases: What a user's own class derives from.
        wrap: Makes an object of a user's plain function, and of keywords for it.
    """

    def __init__(
        self,
        kind: str,
        classes: Iterable[type[S]],
        bases: Any,
        wrap: Callable[..., S],
        aliases: Mapping[str, type[S]] | None = None,
    ) -> None:
        self.kind, self.bases, self.wrap = kind, bases, wrap
        self.classes = {cls.name: cls for cls in classes}
        self.aliases = dict(aliases or {})
        self._known = self.classes | self.aliases

    def one(self, spelling: Any, **values: Any) -> S:
        """The single object that ``spelling`` names, with any further parameters."""
        found = self.many(spelling if isinstance(spelling, list | tuple) else [spelling], **values)
        if len(found) != 1:
            raise ValueError(
                f"{spelling!r} is a sweep of {len(found)}, but one {self.kind} is expected here: "
                "give one value, or use gpufluct.sweep or a study"
            )
        return found[0]

    def many(self, spellings: Any, **values: Any) -> list[S]:
        """Every distinct object that the spellings name, with sweeps expanded, in order."""
        distinct: dict[S, None] = {}
        listed = as_list(spellings)
        limits.SWEEP.check(len(listed))
        for given in listed:
            distinct |= dict.fromkeys(self._expand(given, values))
            limits.SWEEP.check(len(distinct))
        found = list(distinct)
        if not found:
            raise ValueError(f"no {self.kind} is given; choose from {', '.join(self.classes)}")
        if len(found) > 1:
            self._check_labels(found)
        return found

    def spellings(self, given: Any) -> list[str]:
        """Canonical spellings, from which another process can find the same objects."""
        texts: list[str] = []
        for item in as_list(given):
            imported = isinstance(item, str) and _DOTTED.search(item)
            texts += [item] if imported else map(str, self._expand(item, {}))
        return list(dict.fromkeys(texts))

    def _check_labels(self, found: list[S]) -> None:
        labels = list(map(str, found))
        if repeated := [text for text in labels if labels.count(text) > 1]:
            raise ValueError(
                f"the label {repeated[0]!r} stands for more than one {self.kind}; give your own "
                "function or class another name"
            )

    def _expand(self, given: Any, values: Mapping[str, Any]) -> list[S]:
        if isinstance(given, str):
            return (
                self._parsed(given, values)
                if values or _DOTTED.search(given)
                else self._ours(given)
            )
        if isinstance(given, self.bases):
            return [given.remade(**values)]
        if isinstance(given, type) and issubclass(given, self.bases):
            if values:
                return _instances(given, [], values)
            raise ValueError(f"{given.__name__} is a class; call it, as {given.__name__}(...)")
        if callable(given) and not isinstance(given, type):
            return [self.wrap(given, **values)]
        raise ValueError(f"{given!r} is no {self.kind}; choose from {', '.join(self.classes)}")

    @functools.lru_cache(maxsize=256)  # noqa: B019 (a table lasts as long as the process)
    def _ours(self, spelling: str) -> list[S]:
        return self._parsed(spelling, {})

    def _parsed(self, spelling: str, values: Mapping[str, Any]) -> list[S]:
        name, positional, keywords = _parse(spelling, self.kind)
        keywords |= values
        if "." not in name:
            if name not in self._known:
                raise ValueError(f"unknown {self.kind} {name!r}; {suggest(name, self._known)}")
            return _instances(self._known[name], positional, keywords)
        own = _imported(name, self.kind)
        if isinstance(own, type) and issubclass(own, self.bases):
            return _instances(own, positional, keywords)
        if positional:
            raise ValueError(f"{spelling!r}: give each value a name, as in {name}(key=value)")
        choices = {key: _sweep(value, None) for key, value in keywords.items()}
        return [item for row in _grid(choices) for item in self._expand(own, row)]


def label(name: str, values: Mapping[str, Any]) -> str:
    shown = [f"{key}={_spell(value)}" for key, value in values.items()]
    return f"{name}({', '.join(shown)})" if shown else name


def _is_ours(cls: type) -> bool:
    return cls.__module__.startswith("gpufluct.")


def _instances(cls: Any, positional: list[Any], keywords: Mapping[str, Any]) -> list[Any]:
    name, fields = cls.name, {field.name: field for field in dataclasses.fields(cls)}
    given = {**dict(zip(fields, positional, strict=False)), **keywords}
    if len(given) < len(positional) + len(keywords):
        raise ValueError(f"{name} has too many values; it takes ({', '.join(fields)})")
    if unknown := [key for key in given if key not in fields]:
        hint = suggest(unknown[0], fields) if fields else "it takes none"
        raise ValueError(f"{name} has no parameter {unknown[0]!r}; {hint}")
    for key, field in fields.items():
        if key not in given and field.default is dataclasses.MISSING:
            raise ValueError(f"{name} needs a value for {key}: write {name}({key}=...)")
    choices = {key: _sweep(value, fields[key].type) for key, value in given.items()}
    return [cls(**row) for row in _grid(choices)]


def _grid(choices: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    limits.SWEEP.check(math.prod(map(len, choices.values())))
    return [dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())]


def _imported(name: str, kind: str) -> Any:
    module, _, attribute = name.rpartition(".")
    if name.partition(".")[0] in sys.stdlib_module_names:
        raise ValueError(f"cannot read the {kind} {name!r}: {module} is Python's, and not your own")
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"cannot import the {kind} {name!r} ({error}); check the name, and install the module "
            "or put its folder in PYTHONPATH"
        ) from None


def _parse(text: str, kind: str) -> tuple[str, list[Any], dict[str, Any]]:
    try:
        match ast.parse(_ENTRY_POINT.sub(".", text.strip()), mode="eval").body:
            case ast.Call(name, args, keywords):
                values = {str(keyword.arg): _literal(keyword.value) for keyword in keywords}
                if len(values) == len(keywords):
                    return _name(name), [_literal(arg) for arg in args], values
            case name:
                return _name(name), [], {}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    hint = "; lambda is spelled lam" if "lambda" in text else ""
    raise ValueError(f"cannot read the {kind} {text!r}: write name or name(key=value, ...){hint}")


def _name(node: ast.expr) -> str:
    """Our own names are in any letter case. A user's are as Python has them."""
    name = ast.unparse(node)
    if not all(map(str.isidentifier, name.split("."))):
        raise ValueError(name)
    return name if "." in name else name.lower()


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Name(word):
            return {"true": True, "false": False}.get(word, word)
        case ast.Call() | ast.Attribute():  # a spelling within a spelling
            return ast.unparse(node)
        case ast.List(items) | ast.Tuple(items):
            return [_literal(item) for item in items]
    return ast.literal_eval(node)


def _sweep(value: Any, expected: Any) -> list[Any]:
    """A list where one value is expected is a sweep."""
    if not isinstance(value, list):
        return [value]
    if typing.get_origin(expected) is tuple and not any(isinstance(v, list) for v in value):
        return [value]
    return value


def _coerce(value: Any, expected: Any, what: str) -> Any:
    origin = typing.get_origin(expected)
    if origin is tuple:
        listed = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return tuple(_coerce(item, float, what) for item in listed)
    if origin is Literal:
        if isinstance(value, str) and value in typing.get_args(expected):
            return value
        raise ValueError(f"{what}={value!r} must be one of {', '.join(typing.get_args(expected))}")
    number = isinstance(value, numbers.Real) and math.isfinite(value)
    if expected in (bool, int, float) and number and expected(value) == value:
        return expected(value)
    rule = {bool: "true or false", int: "a whole number", float: "a finite number"}.get(expected)
    if rule:
        raise ValueError(f"{what}={value!r} must be {rule}")
    return value


def _spell(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value) or 0.0).removesuffix(".0")  # and never -0
    return getattr(value, "__name__", None) or str(value)
