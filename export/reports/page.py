"""One HTML file that needs nothing else: no script, and no font or picture from anywhere."""

import base64
import html
import re
from collections.abc import Iterable
from pathlib import Path

from export.reports.tables import TEXT, Table

GENERATOR = '<meta name="generator" content="Echolimb">'
_MOST_ROWS, _MOST_COLUMNS = 60, 16  # the CSV holds the rest
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_ONE_LINE = re.compile(r"[pdnR²)] [=<>] \d|\d %|F\(\d+, ")
_UNPRINTABLE = re.compile(
    r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def plain(text: str) -> str:
    """Without the characters that XML forbids, or that turn the text after them round."""
    return _UNPRINTABLE.sub("\N{REPLACEMENT CHARACTER}", text)


def _text(text: str) -> str:
    return html.escape(plain(text))


def _address(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


class Page:
    """Every method takes plain text and escapes it, so no caller ever writes markup."""

    def __init__(self, title: str, subtitle: str, simulated: bool) -> None:
        self.simulated = simulated
        self._title = title + " (simulated)" * simulated
        self._figures = self._tables = 0
        self._parts = [f'<h1>{_text(title)}</h1><p class="subtitle">{_text(subtitle)}</p>']
        if simulated:
            self._parts.append(
                '<p class="simulated"><strong>Simulated.</strong> These results rest wholly or'
                " partly on signals from a virtual wearer. They are not results on people.</p>"
            )

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{_text(text)}</h2>")

    def paragraph(self, text: str) -> None:
        text = _ONE_LINE.sub(lambda match: match[0].replace(" ", "\N{NO-BREAK SPACE}"), text)
        self._parts.append(f"<p>{_text(text)}</p>")

    def notes(self, texts: Iterable[str]) -> None:
        if items := "".join(f"<li>{_text(text)}</li>" for text in texts):
            self._parts.append(f'<ul class="notes">{items}</ul>')

    def figure(self, name: str, svg: bytes, caption: str) -> None:
        self._figures += 1
        address = _address("image/svg+xml", svg)
        link = f'<a download="figure-{self._figures}-{_text(name)}.svg" href="{address}">SVG</a>'
        self._parts.append(
            f'<figure><img alt="{_text(caption)}" src="{address}"><figcaption>'
            f"{self._caption(f'Figure {self._figures}', caption)} {link}</figcaption></figure>"
        )

    def table(self, table: Table) -> None:
        self._tables += 1
        kinds = ["" if form == TEXT else ' class="number"' for _, form in table.columns]

        def line(tag: str, cells: list[str]) -> str:
            shown = zip(kinds[:_MOST_COLUMNS], cells, strict=False)
            return f"<tr>{''.join(f'<{tag}{k}>{_text(c)}</{tag}>' for k, c in shown)}</tr>"

        is_cut = len(table.rows) > _MOST_ROWS or len(kinds) > _MOST_COLUMNS
        caption = table.caption + " Only the start is shown; the CSV has all of it." * is_cut
        body = "\n".join(line("td", row) for row in table.shown()[:_MOST_ROWS])
        self._parts.append(
            f'<div class="table"><table><caption>{self._caption(f"Table {self._tables}", caption)}'
            f" {self._csv_link(table, 'CSV')}</caption><thead>{line('th', table.heads)}</thead>"
            f"<tbody>{body}</tbody></table></div>"
        )

    def downloads(self, tables: Iterable[Table]) -> None:
        """Links to tables that are not shown."""
        if links := " ".join(self._csv_link(table, f"{table.name}.csv") for table in tables):
            self._parts.append(f'<p class="downloads">More tables: {links}</p>')

    def html(self) -> bytes:
        style = Path(__file__).with_name("page.css").read_text(encoding="utf-8")
        body = "\n".join(self._parts)
        return (
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">{GENERATOR}\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{_text(self._title)}</title>\n<style>\n{style}</style></head>\n"
            f"<body>\n{body}\n</body></html>\n"
        ).encode()

    def _caption(self, number: str, caption: str) -> str:
        return f"<strong>{number}{' (simulated)' * self.simulated}.</strong> {_text(caption)}"

    def _csv_link(self, table: Table, text: str) -> str:
        address = _address("text/csv", table.csv(self.simulated))
        return f'<a download="{_text(table.name)}.csv" href="{address}">{_text(text)}</a>'
