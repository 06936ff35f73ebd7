"""The reference manual is rendered from the docstrings, so they must be complete and true."""

import dataclasses
import doctest
import enum
import inspect
import re

import pytest

import nmrdp
import nmrdp.domains
import oracle
import oracle.strategies
from nmrdp.interop.environment import Environment
from tests.support import ROOT


def public_objects():
    """Returns every exported function and class, and the public members of those classes."""
    found = {"Environment": Environment}
    for module in (nmrdp, nmrdp.domains, oracle, oracle.strategies):
        for name in module.__all__:
            export = getattr(module, name)
            if callable(export):
                found[name] = export
    for owner, export in list(found.items()):
        if inspect.isclass(export):
            for name, member in vars(export).items():
                is_code = inspect.isfunction(member) or isinstance(member, property)
                if is_code and not name.startswith("_"):
                    found[f"{owner}.{name}"] = member
    return found


PUBLIC = public_objects()
WITH_EXAMPLES = {
    name: each for name, each in {"nmrdp": nmrdp, **PUBLIC}.items() if ">>>" in (each.__doc__ or "")
}


def names_in_section(documented, title):
    section = re.search(rf"^{title}:\n((?: .*\n?)+)", inspect.getdoc(documented), re.MULTILINE)
    if section is None:
        return []
    return re.findall(r"^    \**(\w+):", section[1], re.MULTILINE)


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_every_argument_and_field_is_described(name):
    documented = PUBLIC[name]
    assert documented.__doc__
    if dataclasses.is_dataclass(documented):
        fields = [field.name for field in dataclasses.fields(documented)]
        assert names_in_section(documented, "Attributes") == fields
    elif isinstance(documented, enum.EnumType):
        assert names_in_section(documented, "Attributes") == list(documented.__members__)
    elif inspect.isfunction(documented):
        arguments = [each for each in inspect.signature(documented).parameters if each != "self"]
        assert names_in_section(documented, "Args") == arguments


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_every_example_is_true(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    example = doctest.DocTestParser().get_doctest(WITH_EXAMPLES[name].__doc__, {}, name, None, 0)
    report = []
    results = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert results.failed == 0, "".join(report)
