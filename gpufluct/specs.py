"""Specifications: the text that names a method or a process, such as ``rdfa(lam=1)``.

A specification reads the same in Python, in a shell, in a TOML file and in the labels of a result.
It is parsed, and never evaluated. A list in place of one value is a *sweep*: ``rdfa(lam=[0.5, 1])``
names two methods. A dotted name, such as ``mylab.trends.median(width=3)``, is imported from the
user's module.

`Spec` is the base class that prints an object as its specification, and a `Registry` turns the
text back into objects.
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
_DOTTED_NAME = re.compile(r"[A-Za-z_]\w*[.:][A-Za-z_]")


@dataclasses.dataclass(frozen=True)
class Spec:
    """The base class of frozen dataclasses whose ``str`` is their specification.

    Each field is checked against its annotation, and converted to that type. A field that has its
    default value is left out of the text, unless its metadata sets ``always_shown``.
    """

    name: ClassVar[str]
    """The name in specifications. The default for a user's class is its name in lower case."""

    def __init_subclass__(cls) -> None:
        if not hasattr(cls, "name") and not _is_built_in(cls):
            cls.name = cls.__name__.lower()

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = _coerce(getattr(self, field.name), field.type, f"{self.name}: {field.name}")
            object.__setattr__(self, field.name, value)
        self.check()

    @property
    def is_own(self) -> bool:
        """Whether this object runs code that a user wrote."""
        return not _is_built_in(type(self))

    def check(self) -> None:
        """Raise ``ValueError`` if a field is out of range. Subclasses override this."""

    def require(self, holds: bool, field: str, rule: str) -> None:
        """Raise ``ValueError`` about a field unless a condition holds.

        Args:
            holds: Whether the field's value is valid.
            field: The name of the field.
            rule: The words that follow "must be" in the message, such as "between 0 and 1".
        """
        if not holds:
            raise ValueError(
                f"{self.name}: {field}={_format_value(getattr(self, field))} must be {rule}"
            )

    def remade(self, **values: Any) -> Any:
        """Return this object with some parameters changed.

        A subclass that wraps a user's function also tries the function again, since a global
        variable may have changed what it does.

        Args:
            **values: The new value of each parameter to change.

        Returns:
            An object of the same class. It may be this same object if nothing changes.
        """
        if not values:
            return self
        current = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        (remade,) = _instantiate(type(self), [], current | values)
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
    """A table of methods or of processes, which turns specifications into objects.

    In place of a specification, its methods also accept a ready object or a user's function.

    Args:
        kind: The word for an entry in error messages, such as "method".
        classes: The built-in classes. Each is listed under its ``name``.
        bases: The class, or tuple of classes, from which a user's class must derive.
        wrap: The function that turns a user's plain function, and keywords for it, into an object.
        aliases: Further names for some of the classes.
    """

    def __init__(
        self,
        kind: str,
        classes: Iterable[type[S]],
        bases: Any,
        wrap: Callable[..., S],
        aliases: Mapping[str, type[S]] | None = None,
    ) -> None:
        self.kind = kind
        self.bases = bases
        self.wrap = wrap
        self.aliases = dict(aliases or {})
        self.classes: dict[str, type[S]] = {}
        self.register(classes)

    def register(self, classes: Iterable[type[S]]) -> None:
        """Add built-in classes to the table, each under its ``name``."""
        self.classes.update({cls.name: cls for cls in classes})

    def one(self, spec: Any, /, **values: Any) -> S:
        """Return the single object that ``spec`` names, with any parameters set to ``values``."""
        objects = self.many(spec if isinstance(spec, list | tuple) else [spec], **values)
        if len(objects) != 1:
            raise ValueError(
                f"{spec!r} is a sweep of {len(objects)}, but only one {self.kind} can be used "
                "here; give a single value, or use `gf.sweep` or `gf.study`"
            )
        return objects[0]

    def many(self, specs: Any, /, **values: Any) -> list[S]:
        """Return the objects that one or several specifications name, in order.

        Sweeps are expanded and duplicates are dropped. ``values`` set parameters of every object.
        """
        distinct: dict[S, None] = {}
        listed = as_list(specs)
        limits.SWEEP.check(len(listed))
        for spec in listed:
            distinct |= dict.fromkeys(self._expand(spec, values))
            limits.SWEEP.check(len(distinct))
        objects = list(distinct)
        if not objects:
            raise ValueError(f"no {self.kind} was given; choose from {', '.join(self.classes)}")
        if len(objects) > 1:
            self._check_distinct_labels(objects)
        return objects

    def spellings(self, specs: Any) -> list[str]:
        """Return the specifications in standard form, for another Python process to parse.

        Text with a dotted name is left as it is, because its label would omit the module.
        """
        texts: list[str] = []
        for spec in as_list(specs):
            if isinstance(spec, str) and _DOTTED_NAME.search(spec):
                texts.append(spec)
            else:
                texts.extend(map(str, self._expand(spec, {})))
        return list(dict.fromkeys(texts))

    def _check_distinct_labels(self, objects: list[S]) -> None:
        labels = list(map(str, objects))
        if repeated := [text for text in labels if labels.count(text) > 1]:
            raise ValueError(
                f"more than one {self.kind} has the label {repeated[0]!r}; give your function or "
                "class another name"
            )

    def _expand(self, spec: Any, values: Mapping[str, Any]) -> list[S]:
        """Return the objects that one piece of text, object, class or function stands for."""
        if isinstance(spec, str):
            if values or _DOTTED_NAME.search(spec):
                return self._from_text(spec, values)
            return self._from_text_cached(spec)
        if isinstance(spec, self.bases):
            return [spec.remade(**values)]
        if isinstance(spec, type) and issubclass(spec, self.bases):
            if values:
                return _instantiate(spec, [], values)
            raise ValueError(f"{spec.__name__} is a class; call it, as {spec.__name__}(...)")
        if callable(spec) and not isinstance(spec, type):
            return [self.wrap(spec, **values)]
        raise ValueError(f"{spec!r} is not a {self.kind}; choose from {', '.join(self.classes)}")

    @functools.lru_cache(maxsize=256)  # noqa: B019 (a registry is never freed anyway)
    def _from_text_cached(self, text: str) -> list[S]:
        """Parse text that names only built-in classes. A user's code may change between calls."""
        return self._from_text(text, {})

    def _from_text(self, text: str, values: Mapping[str, Any]) -> list[S]:
        name, positional, keywords = _parse(text, self.kind)
        keywords |= values
        if "." not in name:
            known = self.classes | self.aliases
            if name not in known:
                raise ValueError(f"unknown {self.kind} {name!r}; {suggest(name, known)}")
            return _instantiate(known[name], positional, keywords)
        imported = _imported(name, self.kind)
        if isinstance(imported, type) and issubclass(imported, self.bases):
            return _instantiate(imported, positional, keywords)
        if positional:
            raise ValueError(
                f"{text!r} has a value without a name; give each value a name, as in "
                f"{name}(key=value)"
            )
        choices = {key: _sweep_values(value, None) for key, value in keywords.items()}
        return [item for row in _combinations(choices) for item in self._expand(imported, row)]


def label(name: str, values: Mapping[str, Any]) -> str:
    """Return the specification with this name and these parameters, such as ``rdfa(lam=1)``."""
    shown = [f"{key}={_format_value(value)}" for key, value in values.items()]
    return f"{name}({', '.join(shown)})" if shown else name


def _is_built_in(cls: type) -> bool:
    return cls.__module__.startswith("gpufluct.")


def _instantiate(cls: Any, positional: list[Any], keywords: Mapping[str, Any]) -> list[Any]:
    """Check the arguments of a class, and return an instance for each combination of a sweep."""
    name = cls.name
    fields = {field.name: field for field in dataclasses.fields(cls)}
    arguments = {**dict(zip(fields, positional, strict=False)), **keywords}
    if len(arguments) < len(positional) + len(keywords):
        raise ValueError(f"{name} was given too many values; it takes ({', '.join(fields)})")
    if unknown := [key for key in arguments if key not in fields]:
        hint = suggest(unknown[0], fields) if fields else "it takes no parameters"
        raise ValueError(f"{name} has no parameter {unknown[0]!r}; {hint}")
    for key, field in fields.items():
        if key not in arguments and field.default is dataclasses.MISSING:
            raise ValueError(f"{name} needs a value for {key}; write {name}({key}=...)")
    choices = {key: _sweep_values(value, fields[key].type) for key, value in arguments.items()}
    return [cls(**row) for row in _combinations(choices)]


def _combinations(choices: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    """Return every way to pick one value for each key."""
    limits.SWEEP.check(math.prod(map(len, choices.values())))
    return [dict(zip(choices, row, strict=True)) for row in itertools.product(*choices.values())]


def _imported(name: str, kind: str) -> Any:
    """Import the user's function or class that a dotted name refers to."""
    module, _, attribute = name.rpartition(".")
    if name.partition(".")[0] in sys.stdlib_module_names:
        raise ValueError(
            f"cannot read the {kind} {name!r}: {module} is in Python's standard library; "
            "name a module of your own"
        )
    try:
        return getattr(importlib.import_module(module), attribute)
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"cannot import the {kind} {name!r} ({error}); check the name, and install the module "
            "or put its folder in PYTHONPATH"
        ) from None


def _parse(text: str, kind: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Split a specification into its name, its positional values and its keyword values."""
    try:
        match ast.parse(_ENTRY_POINT.sub(".", text.strip()), mode="eval").body:
            case ast.Call(name, args, keywords):
                values = {str(keyword.arg): _parse_value(keyword.value) for keyword in keywords}
                if len(values) == len(keywords):  # no keyword is repeated
                    return _parse_name(name), [_parse_value(arg) for arg in args], values
            case name:
                return _parse_name(name), [], {}
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        pass
    hint = "; lambda is spelled lam" if "lambda" in text else ""
    raise ValueError(f"cannot read the {kind} {text!r}: write name or name(key=value, ...){hint}")


def _parse_name(node: ast.expr) -> str:
    """Return a built-in name in lower case, or a dotted name exactly as it is written."""
    name = ast.unparse(node)
    if not all(map(str.isidentifier, name.split("."))):
        raise ValueError(name)
    return name if "." in name else name.lower()


def _parse_value(node: ast.expr) -> Any:
    """Return the value of a parameter. A bare word is text, unless it is true or false."""
    match node:
        case ast.Name(word):
            return {"true": True, "false": False}.get(word, word)
        case ast.Call() | ast.Attribute():  # a nested specification, which is parsed later
            return ast.unparse(node)
        case ast.List(items) | ast.Tuple(items):
            return [_parse_value(item) for item in items]
    return ast.literal_eval(node)


def _sweep_values(value: Any, expected: Any) -> list[Any]:
    """Return the values to sweep over for a parameter whose type is ``expected``.

    A list is a sweep. For a parameter that takes a tuple, only a nested list is a sweep.
    """
    if not isinstance(value, list):
        return [value]
    if typing.get_origin(expected) is tuple and not any(isinstance(v, list) for v in value):
        return [value]
    return value


def _coerce(value: Any, expected: Any, parameter: str) -> Any:
    """Convert a value to the type ``expected``, or raise ``ValueError`` about ``parameter``."""
    origin = typing.get_origin(expected)
    if origin is tuple:
        listed = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
        return tuple(_coerce(item, float, parameter) for item in listed)
    if origin is Literal:
        if isinstance(value, str) and value in typing.get_args(expected):
            return value
        choices = ", ".join(typing.get_args(expected))
        raise ValueError(f"{parameter}={value!r} must be one of {choices}")
    is_number = isinstance(value, numbers.Real) and math.isfinite(value)
    if expected in (bool, int, float) and is_number and expected(value) == value:
        return expected(value)
    rule = {bool: "true or false", int: "a whole number", float: "a finite number"}.get(expected)
    if rule:
        raise ValueError(f"{parameter}={value!r} must be {rule}")
    return value


def _format_value(value: Any) -> str:
    """Write a value as it appears in a specification."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_format_value, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(float(value) or 0.0).removesuffix(".0")  # `or` turns -0.0 into 0.0
    return getattr(value, "__name__", None) or str(value)
