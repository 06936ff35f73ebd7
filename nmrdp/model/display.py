"""Tables for notebooks. Whatever is in a cell is shown as the text that it is."""

import html
from collections.abc import Iterable, Sequence

MOST_ROWS = 40


def html_table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Cut off after MOST_ROWS."""

    def line(tag: str, cells: Sequence[object]) -> str:
        texts = (html.escape("" if cell is None else str(cell)) for cell in cells)
        return (
            "<tr>" + "".join(f'<{tag} style="text-align:left">{t}</{tag}>' for t in texts) + "</tr>"
        )

    lines = [line("th", columns)] if columns else []
    for count, row in enumerate(rows):
        lines.append(line("td", row if count < MOST_ROWS else ["…"]))
        if count == MOST_ROWS:
            break
    # The classes keep MathJax from reading a formula's $ as its own.
    opening = '<table class="tex2jax_ignore mathjax_ignore">'
    return f"{opening}<caption>{html.escape(caption)}</caption>{''.join(lines)}</table>"
