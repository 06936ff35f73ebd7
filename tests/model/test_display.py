"""The HTML tables for notebooks."""

import itertools

from nmrdp.model.display import MOST_ROWS, html_table


def test_markup_in_any_text_is_escaped():
    table = html_table("<i>", ["<b>"], [["<script>"]])
    assert [tag for tag in ("<i>", "<b>", "<script>") if tag in table] == []
    assert "&lt;script&gt;</td>" in table
    assert "&lt;b&gt;</th>" in table


def test_none_is_an_empty_cell_but_zero_is_not():
    table = html_table("", [], [[None, 0]])
    assert "None" not in table
    assert ">0</td>" in table
    assert table.count("<tr>") == 1


def test_an_endless_table_is_cut_off_with_an_ellipsis():
    table = html_table("", [], ([number] for number in itertools.count()))
    assert table.count("<tr>") == MOST_ROWS + 1
    assert table.endswith("…</td></tr></table>")


def test_a_table_that_just_fits_has_no_ellipsis():
    assert "…" not in html_table("", [], [[1]] * MOST_ROWS)
