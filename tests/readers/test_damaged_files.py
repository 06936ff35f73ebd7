"""Whatever is done to one of our files, the outcome is a result or an error meant for the user."""

import contextlib
import functools
import json
import os
import re
import zipfile
from random import Random

import pytest

import nmrdp
from nmrdp.experiments.results import ResultLog
from nmrdp.experiments.spec import read_spec
from tests.readers.test_jani import model
from tests.support import EXAMPLES, ROOT

STORED = ROOT / "tests" / "stored"
TRIES = int(os.environ.get("DAMAGED_FILES", 150))  # for each reader; raise it for a long search
ODD_WORDS = [
    *'()[]{}"\';:,.-+*/&|!=<>?#\\$\n\0é', "", "0", "-1", "1e999", "1e-999", "1/0", "nan", "9" * 30,
    "9" * 5000, "(" * 3000, "!" * 6000, "²", "٣", "true", "X[!]", "\ud800",
]  # fmt: skip
ODD_VALUES = [None, True, -1, 0, 0.5, 10**30, 1e308, "", "x", "1/0", [], [[]], [0], {}, {"op": "+"}]
SPUDD = """(variables (floor f1 f2 f3) (bell no yes))
init [* (floor (f1 (1)) (f2 (0)) (f3 (0))) (bell (no (1)) (yes (0)))]
dd rung (bell (no (0)) (yes (1))) enddd
action up 0.5
  floor (floor (f1 (0.2 0.8 0)) (f2 (0 0.2 0.8)) (f3 (0 0 1)))
  bell (floor (f1 (1 0)) (f2 (1 0)) (f3 (0.5 0.5)))
endaction
reward [+ (rung) (0)] discount 0.9 tolerance 0.1"""
DIALECTS = """action a p (0.5) left-door (0.5) endaction goal: ppltl "YO(p) & !start P 'p'"
[r, 1]? spot "GFp W X[!] "left-door" => F[1:2] p xor TRUE" """


def with_damaged_words(text, source):
    """Deletes, replaces or copies a few runs of words. `source` gives the random choices."""
    words = re.findall(r"\w+|\s+|.", text)
    for _ in range(source.choice([1, 1, 2, 4])):
        start = source.randrange(len(words) or 1)
        stop = start + source.choice([0, 1, 1, 1, 3, len(words)])
        elsewhere = source.randrange(len(words) or 1)
        words[start:stop] = source.choice(
            [[], [source.choice(ODD_WORDS)], words[elsewhere:][:1], words[elsewhere:][:8]]
        )
    return "".join(words)


def with_damaged_json(text, source):
    """Deletes or replaces one member somewhere in the document, which stays valid JSON."""
    document = json.loads(text)
    holders = [document]  # grows to hold every list and object that is not empty
    for each in holders:
        members = each.values() if isinstance(each, dict) else each
        holders += [member for member in members if member and isinstance(member, dict | list)]
    holder = source.choice(holders)
    key = source.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
    if source.random() < 0.2:
        del holder[key]
    else:
        holder[key] = source.choice([*ODD_VALUES, json.loads(json.dumps(source.choice(holders)))])
    return json.dumps(document)


def solved(path, **options):
    return nmrdp.solve(nmrdp.load(path, **options), max_e_states=2000, time_limit=1)


@functools.cache
def stored_world(version):
    return nmrdp.load(STORED / f"world-{version}.world")


def played(version, path):
    return nmrdp.evaluate(stored_world(version), nmrdp.load_policy(path, stored_world(version)))


def checked(problem, original, path):
    """Checks the `original` certificate, with the text at `path` in place of its head."""
    head = path.read_bytes()
    with zipfile.ZipFile(original) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, head if name == "head.json" else old.read(name))
    return nmrdp.check_certificate(problem, path, time_limit=5)


def head_of(path):
    with zipfile.ZipFile(path) as archive:
        return archive.read("head.json").decode()


def resumed(path):
    with ResultLog(path).opened():
        pass


def diagrams(folder):
    """Returns the head of a fresh certificate of diagrams, and the function that uses it."""
    problem = nmrdp.load(EXAMPLES / "coin.pltl")
    path = folder / "original"
    nmrdp.save_certificate(nmrdp.solve(problem, solver="spudd"), problem, path)
    return head_of(path), functools.partial(checked, problem, path)


def machine(path):
    path.with_name("world").write_text(
        f'action a shop (0.5) endaction [r, 1]? machine "{path.name}"'
    )
    return solved(path.with_name("world"))


CERTIFICATE = STORED / "certificate-1.zip"
# For each kind of file: a valid one, as a path or a text, and a function that uses it from a path.
READERS = {
    "world": (STORED / "world-1.world", solved),
    "goal": (STORED / "world-2.world", solved),
    "dialects": (DIALECTS, solved),
    "machine": (EXAMPLES / "errand.txt", machine),
    "prism": (EXAMPLES / "rover.prism", solved),
    "props": (
        'const int k = 9; "a": Pmax>=0.5 [!"crater" U<=k "ridge" & charge > 0];',
        lambda path: solved(EXAMPLES / "rover.prism", properties=path),
    ),
    "jani": (
        json.dumps(model()),
        lambda path: solved(path, constants={"p": 0.5}, property=model()["properties"][0]["name"]),
    ),
    "pddl": (EXAMPLES / "kitchen.pddl", solved),
    "spudd": (SPUDD, solved),
    **{
        f"mdp-{n}": (
            STORED / f"mdp-{n}.json",
            lambda path: nmrdp.solve(nmrdp.load_mdp(path), time_limit=1),
        )
        for n in (1, 2)
    },
    **{f"policy-{n}": (STORED / f"policy-{n}.json", functools.partial(played, n)) for n in (1, 2)},
    "certificate": (head_of(CERTIFICATE), lambda path: checked(stored_world(2), CERTIFICATE, path)),
    "diagrams": None,  # made by the test
    "spec": (EXAMPLES / "sweep.toml", read_spec),
    "results": (STORED / "results-1.jsonl", resumed),
}


@pytest.mark.parametrize("name", READERS)
def test_a_damaged_file_gives_a_result_or_a_clear_error(name, tmp_path):
    original, use = READERS[name] or diagrams(tmp_path)
    text = original if isinstance(original, str) else original.read_text()
    path = tmp_path / name
    path.write_text(text)
    use(path)
    refusals = 0
    for seed in range(TRIES):
        is_json = text.startswith("{") and name != "results" and seed % 4
        damaged = (with_damaged_json if is_json else with_damaged_words)(text, Random(seed))
        path.write_bytes(damaged.encode(errors="surrogatepass"))
        try:
            with contextlib.suppress(nmrdp.LimitError, nmrdp.NoPolicyError):
                use(path)
        except nmrdp.InputError:
            refusals += 1
        except Exception as error:
            raise AssertionError(f"seed {seed}:\n{damaged[:3000]}") from error
    assert refusals > TRIES / 10
