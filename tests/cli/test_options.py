"""Every command's arguments and options, on which users' scripts depend.

A line has the names, then `flag` or the type with its range or choices. Then come, where they
apply, `required`, `repeated`, the default after `=`, and `shown` if click adds that to the help.
"""

import click
import pytest

from nmrdp.cli import nmrdp

CONTEXT = click.Context(nmrdp)

SOURCE = """
    --const text repeated
    --domain text
    --rewards text
"""
PROBLEM = f"""
    FILE text required
    {SOURCE}
    --init text
    --goal text
    --property text
    --properties text
    --structure text
"""
TASK = """
    --objective reward|max-probability|min-probability|min-cost|max-cost|min-steps|max-steps
    --discount text
    --horizon integer
    --relative/--absolute flag
"""
METHOD = "--method auto|pltlsim|pltlmin|pltlstr|pltlstr-a|fltl|minimal ='auto'"
SOLVER = """
    --solver auto|vi|pi|topological|lao-vi|lao-pi|lrtdp|spudd|factored ='auto'
    --epsilon float =1e-06 shown
    --heuristic rewards|crude ='rewards'
    --seed integer =0 shown
"""
LIMITS = """
    --time-limit float
    --max-e-states integer =5000000 shown
    --max-memory float
    --max-nodes integer =16777216 shown
"""
WORKERS = """
    --jobs integer[1..]
    --scheduler text
"""
JSON = "--json flag =False"
OUTPUT = "-o/--output text"
REWARDS = (
    "first|sequence|consecutive|ago|each|prv-out|prv-in|stage|within|all-last|guard|guard-within|"
    "unreachable-goal|unreachable-trigger|unrewarding-goal|unrewarding-trigger"
)
FEATURES = (
    "control|preconditions|action-rewards|horizon|undiscounted|goals|refusals|explicit|commands"
)

COMMANDS = {
    "solve": f"""
        {PROBLEM} {TASK} {METHOD} {SOLVER} {LIMITS} {JSON}
        --verify flag =False
        --certificate text
        --save-policy text
        --draw-value text
        --draw-policy text
    """,
    "verify": f"""
        {PROBLEM} {TASK} {METHOD} {LIMITS} {JSON}
        --mdp text
        --certificate text
        --epsilon float
        --minimal flag =False
        --blind-minimal flag =False
        --depth integer[0..1000] =6 shown
        --tolerance float[0..1]
    """,
    "translate": f"""
        {PROBLEM} {METHOD} {LIMITS} {JSON}
        {OUTPUT}
    """,
    "simulate": f"""
        {PROBLEM} {TASK} {METHOD} {SOLVER} {LIMITS} {JSON}
        --episodes integer =1000 shown
        --steps integer
        --show integer =1 shown
        --show-stages integer[1..] =20 shown
        --policy text
    """,
    "compare": f"""
        A text required
        B text required
        {SOURCE} {JSON}
        --init text
        --time-limit float =600.0
    """,
    "machine": f"""
        FILE text required
        {SOURCE} {OUTPUT}
    """,
    "generate": f"""
        DOMAIN linear|expon|onoff|complete|random|elevator required
        -n/--n integer required
        --reward {REWARDS} ='first'
        --logic pltl|fltl ='pltl'
        -k/--k integer
        -r/--r text ='1'
        --seed integer =0
        --actions integer
        --structure float =0.3
        --uncertainty float =0.5
        --reachable float =0.5
        --passengers integer =2
        {OUTPUT}
    """,
    "fuzz": f"""
        --count integer
        --time float
        --seed integer[0..] =0 shown
        --translator text
        --solver text
        --logic pltl|fltl|ltlf|machine repeated
        --feature {FEATURES} repeated
        --minimal flag =False
        --epsilon float =1e-06 shown
        --thorough flag =False
        --subjects integer[1..]
        --shrink/--no-shrink flag =True
        --keep-going flag =False
        --out text ='fuzz-failures' shown
        --replay text
        {WORKERS} {JSON}
    """,
    "experiment": f"""
        SPEC text required
        --out text
        {WORKERS} {JSON}
    """,
    "compile": "",
}


def spell_type(kind):
    if isinstance(kind, click.Choice):
        return "|".join(kind.choices)
    if not isinstance(kind, click.IntRange | click.FloatRange):
        return kind.name
    opening = "(" if kind.min_open else "["
    closing = ")" if kind.max_open else "]"
    most = "" if kind.max is None else kind.max
    return f"{kind.name.removesuffix(' range')}{opening}{kind.min}..{most}{closing}"


def line_of(parameter):
    facts = parameter.to_info_dict()
    names = "/".join(parameter.opts + parameter.secondary_opts)
    words = [names if isinstance(parameter, click.Option) else names.upper()]
    words.append("flag" if facts.get("is_flag") else spell_type(parameter.type))
    if parameter.required:
        words.append("required")
    if parameter.multiple:
        words.append("repeated")
    if facts["default"] is not None:
        words.append(f"={facts['default']!r}")
    if getattr(parameter, "show_default", False):
        words.append("shown")
    return " ".join(words)


def test_the_table_has_every_command():
    assert set(nmrdp.list_commands(CONTEXT)) == set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_keeps_its_options_with_their_defaults_and_ranges(name):
    expected = [line.strip() for line in COMMANDS[name].splitlines() if line.strip()]
    found = map(line_of, nmrdp.get_command(CONTEXT, name).params)
    assert sorted(found) == sorted(expected)
