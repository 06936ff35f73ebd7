"""HTML tables, by which solutions, policies and reward machines show themselves in a notebook."""

import html
from collections.abc import Iterable, Sequence

# A table is cut off after this many rows, since a policy may have millions.
MOST_ROWS = 40

# The two classes keep MathJax from taking the $ of a formula for the start of mathematics.
_OPENING = '<table class="tex2jax_ignore mathjax_ignore">'


def html_table(caption: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Returns a table of the first `MOST_ROWS` rows, with an ellipsis if there are more.

    All text is escaped, so a name from a user's file cannot inject markup. None is an empty cell.
    """
    lines = [_html_row("th", columns)] if columns else []
    for count, row in enumerate(rows):
        if count == MOST_ROWS:
            lines.append(_html_row("td", ["…"]))
            break
        lines.append(_html_row("td", row))
    return f"{_OPENING}<caption>{html.escape(caption)}</caption>{''.join(lines)}</table>"


def _html_row(tag: str, cells: Sequence[object]) -> str:
    texts = (html.escape("" if cell is None else str(cell)) for cell in cells)
    elements = "".join(f'<{tag} style="text-align:left">{text}</{tag}>' for text in texts)
    return f"<tr>{elements}</tr>"
