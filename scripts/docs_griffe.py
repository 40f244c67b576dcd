"""A Griffe extension that keeps internal types out of the API reference.

A type such as ``Scales`` or ``Any`` tells a reader nothing, since the reference has no entry for
it. The docstring says what such an argument takes.
"""

import re

import griffe

import gpufluct

_FAMILIAR = {
    *("None", "bool", "dict", "float", "int", "list", "str", "tuple"),
    *("Iterable", "Literal", "Mapping", "Sequence", "Path", "PathLike", "np", "ndarray"),
    *(name for name in dir(gpufluct) if name[0].isupper()),
}


class HideInternalTypes(griffe.Extension):
    """Remove every annotation that has a name which users would not know."""

    def on_attribute_instance(self, *, attr, **_):
        if str(attr.annotation) == "ClassVar":  # Griffe would take it for a dataclass's field
            attr.annotation = None

    def on_package(self, *, pkg, **_):
        _hide_types(pkg)


def _hide_types(parent):
    for member in parent.members.values():
        if member.is_alias:
            continue
        if member.is_attribute:
            member.annotation = _if_familiar(member.annotation)
        elif member.is_function:
            member.returns = _if_familiar(member.returns)
            for parameter in member.parameters:
                parameter.annotation = _if_familiar(parameter.annotation)
        else:
            _hide_types(member)


def _if_familiar(annotation):
    without_strings = re.sub(r"'[^']*'", "", str(annotation))
    return annotation if set(re.findall(r"\w+", without_strings)) <= _FAMILIAR else None
