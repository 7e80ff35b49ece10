"""Prints sentences and tables in which a user's names stay text."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table


def printable(text: str) -> str:
    """Escapes control characters, so that a user's names cannot send commands to the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def plain_table(title: str) -> Table:
    return Table(title=title, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)


class Speaker:
    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False, force_jupyter=False)
        if not self._console.is_terminal:
            self._console.width = 160

    def say(self, text: str, style: str | None = None) -> None:
        if text:
            self._console.print(printable(text), style=style, soft_wrap=True)

    def advise(self, text: str, style: str | None = None) -> None:
        """Prints a sentence, and the command that follows it on a line of its own."""
        for line in text.split("\n", 1):
            self.say(line, style)

    def table(self, title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Prints a table whose first column holds names, and whose others hold numbers."""
        table = plain_table(title)
        for column, heading in enumerate(headings):
            table.add_column(printable(heading), justify="right" if column else "left", overflow="fold")
        for row in rows:
            table.add_row(*(printable(str(cell)) for cell in row))
        self._console.line()
        self._console.print(table)
