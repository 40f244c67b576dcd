"""Display of advice, which is text that tells the reader what to do.

Advice names Python arguments and functions between backticks, as `gpufluct.messages` explains. It
is translated when it is shown, so that a command's output names options instead. A sentence of
advice may also quote a user's label, such as a file name, and that must stay as it is.
"""

import dataclasses
import re
from html import escape

import numpy as np

from gpufluct.messages import for_display, printable
from gpufluct.reporting.formatting import show
from gpufluct.reporting.table import Table
from gpufluct.results.labelled import Labelled

_COLUMNS = "note", "warning", "source"
_CODE = re.compile("`([^`]+)`")


class Advice:
    """A translator for the advice about one result, which leaves that result's labels alone."""

    def __init__(self, result: Labelled) -> None:
        self._columns = [name for name in _COLUMNS if name not in result.coords]
        labels = [result.config.get("reference")]
        for coordinate in result.coords.values():
            if coordinate.values.dtype.kind in "OU":
                labels += coordinate.values.ravel().tolist()
        self._in_labels = {
            match[0]
            for label in labels
            if isinstance(label, str) and "`" in label
            for match in _CODE.finditer(label)
        }

    def is_in_column(self, name: str) -> bool:
        """Return whether the column of this name holds advice, and not labels or numbers."""
        return name in self._columns

    def translate(self, text: str) -> str:
        """Return the text in the reader's syntax: Python's, or the command line's."""
        if not self._in_labels:
            return for_display(text)
        pieces = re.split(f"({'|'.join(map(re.escape, self._in_labels))})", text)
        pieces[::2] = map(for_display, pieces[::2])
        return "".join(pieces)

    def translate_table(self, table: Table) -> Table:
        """Return a copy of a table whose columns of advice are translated."""
        columns = dict(table.columns)
        for name in filter(self.is_in_column, columns):
            if table.is_text(name):
                translations = {text: self.translate(text) for text in set(columns[name])}
                columns[name] = np.array([translations[text] for text in columns[name]], object)
        return dataclasses.replace(table, columns=columns)

    def to_html(self, text: str) -> str:
        """Escape translated text for HTML, and mark what is still between backticks as code."""
        in_labels = {as_html(fragment) for fragment in self._in_labels}

        def as_code(match: re.Match[str]) -> str:
            return match[0] if match[0] in in_labels else f"<code>{match[1]}</code>"

        return _CODE.sub(as_code, as_html(text))

    def cell_to_html(self, column: str, value: object) -> str:
        """Format one cell of a translated table as HTML."""
        return self.to_html(show(value)) if self.is_in_column(column) else as_html(value)


def as_html(value: object) -> str:
    """Format any value as escaped HTML text."""
    return escape(printable(show(value)))
