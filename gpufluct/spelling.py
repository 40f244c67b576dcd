"""The spelling of methods and processes, such as ``rdfa(lam=[0.5, 1])``.

A spelling is parsed, never evaluated, and reads the same in Python, the shell, TOML and labels.
"""

import ast
import dataclasses
import difflib
import functools
import itertools
import math
import numbers
import typing
from collections.abc import Iterable, Mapping
from typing import Any, ClassVar, Generic, Literal, TypeVar


@dataclasses.dataclass(frozen=True)
class Spelled:
    """A frozen object whose ``str`` is its spelling. Fields are checked against their types."""

    name: ClassVar[str]

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = _coerce(getattr(self, field.name), field.type, f"{self.name}: {field.name}")
            object.__setattr__(self, field.name, value)
        self.check()

    def check(self) -> None:
        """Raise ``ValueError`` if a field is out of range."""

    def require(self, holds: bool, field: str, rule: str) -> None:
        """Raise ``ValueError`` about ``field`` unless the condition holds."""
        if not holds:
            raise ValueError(f"{self.name}: {field}={_spell(getattr(self, field))} must be {rule}")

    def __str__(self) -> str:
        shown = [
            f"{field.name}={_spell(getattr(self, field.name))}"
            for field in dataclasses.fields(self)
            if field.metadata.get("always_shown") or getattr(self, field.name) != field.default
        ]
        return f"{self.name}({', '.join(shown)})" if shown else self.name


S = TypeVar("S", bound=Spelled)


class Table(Generic[S]):
    """The classes of one kind, by name, and the parser of their spellings."""

    def __init__(self, kind: str, classes: Iterable[type[S]], **aliases: type[S]) -> None:
        self.kind = kind
        self.classes = {cls.name: cls for cls in classes}
        self.aliases = aliases
        self._known: Mapping[str, type[S]] = self.classes | aliases

    def one(self, spelling: S | str) -> S:
        """The single object that ``spelling`` names."""
        found = self.many(spelling if isinstance(spelling, list | tuple) else [spelling])
        if len(found) != 1:
            raise ValueError(
                f"{spelling!r} is a sweep of {len(found)}, but one {self.kind} is expected here: "
                "give one value, or use gpufluct.sweep or a study"
            )
        return found[0]

    def many(self, spellings: S | str | Iterable[S | str]) -> list[S]:
        """Every distinct object that the spellings name, with sweeps expanded, in order."""
        listed: Iterable[Any] = (
            [spellings] if isinstance(spellings, str) or not isinstance(spellings, Iterable)
            else spellings
        )  # fmt: skip
        found = list(dict.fromkeys(item for each in listed for item in self._expand(each)))
        if not found:
            raise ValueError(f"no {self.kind} is given; choose from {', '.join(self.classes)}")
        return found

    def _expand(self, spelling: Any) -> list[S]:
        if isinstance(spelling, tuple(self.classes.values())):
            return [typing.cast(S, spelling)]
        if isinstance(spelling, type) and spelling in self.classes.values():
            raise ValueError(
                f"{spelling.__name__} is a class; call it, as {spelling.__name__}(...)"
            )
        if not isinstance(spelling, str):
            raise ValueError(
                f"{spelling!r} is no {self.kind}; choose from {', '.join(self.classes)}"
            )
        return self._parsed(spelling)

    @functools.lru_cache(maxsize=256)  # noqa: B019 (a table lasts as long as the process)
    def _parsed(self, spelling: str) -> list[S]:
        name, positional, keywords = _parse(spelling, self.kind)
        if name not in self._known:
            raise ValueError(f"unknown {self.kind} {name!r}; {suggest(name, self._known)}")
        cls = self._known[name]
        fields = {field.name: field for field in dataclasses.fields(cls)}
        given = dict(zip(fields, positional, strict=False)) | keywords
        if len(given) < len(positional) + len(keywords):
            raise ValueError(
                f"{spelling!r} has too many values; {name} takes ({', '.join(fields)})"
            )
        for key in given.keys() - fields.keys():
            hint = suggest(key, fields) if fields else "it takes none"
            raise ValueError(f"{name} has no parameter {key!r}; {hint}")
        for key, field in fields.items():
            if key not in given and field.default is dataclasses.MISSING:
                raise ValueError(f"{name} needs a value for {key}: write {name}({key}=...)")
        choices = [_sweep(value, fields[key].type) for key, value in given.items()]
        return [cls(**dict(zip(given, row, strict=True))) for row in itertools.product(*choices)]


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of an error message: the nearest known word, or else all of them."""
    known = list(known)
    near = difflib.get_close_matches(word, known, n=1)
    return f"did you mean {near[0]!r}?" if near else f"choose from {', '.join(known)}"


def number_list(name: str, text: str) -> list[float]:
    """A list such as -4,0,4, or evenly spaced values such as -4:4:9."""
    try:
        if ":" not in text:
            return [float(each) for each in text.strip("[]").replace(",", " ").split()]
        first, last, count = text.split(":")
        step = (float(last) - float(first)) / (int(count) - 1)
        return [round(float(first) + k * step, 12) for k in range(int(count))]
    except (ValueError, ZeroDivisionError):
        raise ValueError(
            f"{name} {text} must be a list such as 1,2,4, or FIRST:LAST:COUNT"
        ) from None


def _parse(text: str, kind: str) -> tuple[str, list[Any], dict[str, Any]]:
    try:
        match ast.parse(text.strip(), mode="eval").body:
            case ast.Name(name):
                return name.lower(), [], {}
            case ast.Call(ast.Name(name), args, keywords):
                values = {str(keyword.arg): _literal(keyword.value) for keyword in keywords}
                if len(values) == len(keywords):
                    return name.lower(), [_literal(arg) for arg in args], values
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    hint = "; lambda is spelled lam" if "lambda" in text else ""
    raise ValueError(f"cannot read the {kind} {text!r}: write name or name(key=value, ...){hint}")


def _literal(node: ast.expr) -> Any:
    match node:
        case ast.Name(word):
            return {"true": True, "false": False}.get(word, word)
        case ast.Call():  # a spelling within a spelling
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
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
