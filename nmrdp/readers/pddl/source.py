"""A PPDDL problem with its domain, from one file or two."""

import os
import re
from pathlib import Path

from nmrdp.model import InputError, Location, Problem
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.pddl.grounding import Grounding
from nmrdp.readers.pddl.syntax import parse_forms
from nmrdp.readers.pddl.task import PlanningTask, definitions


def read_pddl(text: str, file: str, domain: FilePath | None) -> Problem:
    """A domain that is given stands in for one in the problem's file. With neither, it is looked
    for beside the problem."""
    forms = parse_forms(text, file)
    problems = definitions(forms, "problem")
    domains = definitions(forms, "domain")
    if not problems:
        raise InputError(
            "this is a domain; give a problem, and this file as --domain", Location(file)
        )
    if domain is None and not domains:
        stem = re.sub(r"[-_]problem$", "", Path(file).stem)
        beside = (
            Path(file).with_name(name) for name in (f"{stem}-domain.pddl", "domain.pddl", "domain")
        )
        domain = next((each for each in beside if each.is_file()), None)
    if domain is not None:
        domains = definitions(parse_forms(read_text(domain), os.fspath(domain)), "domain")
    if not domains:
        raise InputError(
            "no domain is defined; give its file with --domain or domain=",
            Location(os.fspath(domain or file)),
        )
    return Grounding(PlanningTask(domains[0], problems[0])).problem()
