"""Reads a PPDDL problem with its domain, which may be in the same file or in another."""

import os
import re
from pathlib import Path

from nmrdp.model import InputError, Location, Problem
from nmrdp.readers.files import FilePath, read_text
from nmrdp.readers.pddl.grounding import Grounding
from nmrdp.readers.pddl.syntax import parse_forms
from nmrdp.readers.pddl.task import PlanningTask, definitions


def read_pddl(text: str, file: str, domain: FilePath | None) -> Problem:
    """Returns the ground problem of the text.

    A given `domain` file replaces a domain in the text. If there is neither, the domain is looked
    for in the problem's folder.
    """
    forms = parse_forms(text, file)
    problems = definitions(forms, "problem")
    domains = definitions(forms, "domain")
    if not problems:
        raise InputError(
            "this is a domain; give a problem, and this file as --domain", Location(file)
        )
    if domain is None and not domains:
        domain = _domain_beside(Path(file))
    if domain is not None:
        domains = definitions(parse_forms(read_text(domain), os.fspath(domain)), "domain")
    if not domains:
        raise InputError(
            "no domain is defined; give its file with --domain or domain=",
            Location(os.fspath(domain or file)),
        )
    return Grounding(PlanningTask(domains[0], problems[0])).problem()


def _domain_beside(problem: Path) -> Path | None:
    """Returns the domain file in the problem's folder, if it has one of the customary names."""
    stem = re.sub(r"[-_]problem$", "", problem.stem)
    for name in (f"{stem}-domain.pddl", "domain.pddl", "domain"):
        if problem.with_name(name).is_file():
            return problem.with_name(name)
    return None
