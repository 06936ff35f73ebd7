"""A small valid file, changed in one place, shows what a reader makes of that one change."""

import pytest

import nmrdp


def edited(text, old, new):
    """Returns the text with its one occurrence of `old` replaced."""
    assert text.count(old) == 1, f"{old!r} must occur once"
    return text.replace(old, new)


def loaded(folder, name, text, **options):
    """Saves the text under the name, and returns the problem that is loaded from there."""
    (folder / name).write_text(text, encoding="utf-8")
    return nmrdp.load(folder / name, **options)


def refusal(folder, name, text, **options):
    """Returns the message with which the text is refused, without the folder's name."""
    with pytest.raises(nmrdp.InputError) as caught:
        loaded(folder, name, text, **options)
    return str(caught.value).replace(f"{folder}/", "")


def move_names(problem):
    return [move.name for move in problem.dynamics.moves]


def about(value):
    return pytest.approx(value, rel=1e-5, abs=1e-9)
