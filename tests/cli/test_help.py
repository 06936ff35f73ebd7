"""The help texts, from which the command reference is rendered."""

import click
import pytest

from nmrdp.cli import nmrdp

CONTEXT = click.Context(nmrdp)


@pytest.mark.parametrize("name", nmrdp.list_commands(CONTEXT))
def test_every_option_is_explained_in_a_sentence(name):
    command = nmrdp.get_command(CONTEXT, name)
    assert command.help
    for option in command.params:
        if isinstance(option, click.Option):
            explanation, _, _ = (option.help or "").partition("[default")
            assert len(explanation.split()) >= 4, option.name
