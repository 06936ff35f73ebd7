import pytest

from tools.plain_style import complaints, main


@pytest.mark.parametrize(
    "source",
    [
        "a, b = 1, 2",
        "a, b = b, 2",
        "x = 1 if p else 2 if q else 3",
        "x = f(1 if p else 2) if q else 3",
        "x = [1] * (a > b)",
        "x = 's' * self.is_plural",
        "x = (1,) * bool(y)",
    ],
)
def test_a_packed_statement_is_found(source):
    assert [line for line, _ in complaints("\n" + source)] == [2]


@pytest.mark.parametrize(
    "source",
    [
        "a, b = b, a",
        "a[i], a[j] = a[j], a[i]",
        "a, b = pair",
        "x = 1 if p else 2",
        "x = [0] * size",
    ],
)
def test_a_plain_statement_passes(source):
    assert list(complaints(source)) == []


def test_the_exit_code_says_whether_any_was_found(tmp_path, capsys):
    (tmp_path / "plain.py").write_text("a = 1\n")
    assert main([tmp_path]) == 0
    (tmp_path / "packed.py").write_text("a, b = 1, 2\n")
    assert main([tmp_path]) == 1
    assert "packed.py:1: " in capsys.readouterr().out
