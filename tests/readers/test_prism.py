"""Whole PRISM models with their properties, from Python and from the command line."""

import json
import math
import pickle

import pytest

import nmrdp
import oracle
from tests.support import EXAMPLES

COIN = """
mdp
const int N;
module m
  x : [0..N];
  [] x < N -> 0.5 : (x'=x+1) + 0.5 : true;
  [quit] x < N -> (x'=0);
endmodule
rewards "tosses" [] true : 2; endrewards
rewards "waits" x = 0 : 1; endrewards
label "done" = x = N;
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text, **options):
        path = tmp_path / "model.prism"
        path.write_text(text)
        return nmrdp.load(path, **options)

    return loaded


def module(*lines, variables="x : [0..2];"):
    """Returns an MDP of one module with these commands."""
    return "\n".join(["mdp", "module m", variables, *lines, "endmodule"])


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('Pmax=? [F "done"]', 1),
        ('Pmin=? [F "done"]', 0),
        ('Pmax=? [F<=3 "done"]', 1 / 2),
        ("Pmax=? [F<3 x=N]", 1 / 4),
        ("Pmax=? [F[2,2] x=1]", 1 / 2),
        ('Pmax=? [x=0 U "done"]', 0),
        ('Pmin=? [G<=2 !"done"]', 3 / 4),
        ("Pmax=? [G x=0]", 1),
        ("Pmax=? [X X x=2]", 1 / 4),
        ("Pmin=? [(X x=1) => (X X x<2)]", 3 / 4),
        ("Pmin=? [x<2 W false]", 0),
        ('Rmin=? [F "done"]', 8),
        ('R{"waits"}min=? [F "done"]', 2),
        ('R{2}max=? [F "done"]', math.inf),
        ('Tmin=? [(F x=1) & (F "done")]', 4),
        ("Rmax=? [C<=2]", 4),
        ("Rmax=? [C<=0]", 0),
        ('R{"waits"}min=? [C<=2]', 1.5),
        ('R{"waits"}min=? [C]', 2),
        ('R{"waits"}max=? [Cdiscount=0.5]', 2),
    ],
)
def test_each_kind_of_property_has_its_value_and_is_proved(load, text, value):
    problem = load(COIN, constants={"N": 2}, property=text)
    solution = nmrdp.solve(problem)
    assert solution.converged
    assert solution.value == pytest.approx(value, rel=1e-6)
    assert nmrdp.evaluate(problem, solution.policy) == pytest.approx(value, rel=1e-6)
    assert oracle.check_solution(problem, solution).ok


def test_an_endless_total_is_infinite(load):
    assert nmrdp.solve(load(COIN, constants={"N": 2}, property="Rmax=? [C]")).value == math.inf


def test_one_less_a_chance_keeps_its_digits(load):
    leaky = module("[] x=0 -> 1e-7 : (x'=1) + 1-1e-7 : (x'=2);")
    assert nmrdp.solve(load(leaky, property="Pmax=? [G x<2]")).value == pytest.approx(
        1e-7, rel=1e-6
    )


@pytest.mark.parametrize(
    ("text", "holds"),
    [('P>=1 [F "done"]', False), ('Pmax>=1 [F "done"]', True), ('P<0.3 [F<=2 "done"]', True)],
)
def test_a_threshold_holds_under_every_policy_or_not(load, text, holds):
    from dataclasses import replace

    problem = load(COIN, constants={"N": 2}, property=text)
    solution = nmrdp.solve(problem)
    assert solution.holds is holds
    assert oracle.check_solution(problem, solution).ok
    assert oracle.check_solution(problem, replace(solution, holds=not holds)).refuted


def test_renaming_reaches_into_formulas_and_labels_synchronise(load):
    text = """
    formula free = b = 0;
    global turns : [0..1];
    module one a : [0..1]; [] free & a = 0 -> (a'=1) & (turns'=1);
      [tick] true -> true; [tick] a = 1 -> (a'=0); endmodule
    module two = one [a=b, b=a] endmodule
    """
    problem = load(text)
    assert nmrdp.solve(problem, goal="{a + b = 2}").value == 0
    assert {"one.1", "two.1", "tick(one.3,two.2)"} < set(problem.dynamics.action_names)
    assert oracle.verify(problem, nmrdp.translate(problem)).ok


def test_a_dtmc_takes_each_enabled_command_equally(load):
    text = module("[] x=0 -> (x'=1);", "[] x=0 -> 0.5:(x'=1) + 0.5:(x'=2);").replace("mdp", "dtmc")
    assert nmrdp.solve(load(text, property="P=? [F x=1]")).value == pytest.approx(3 / 4)


def test_comparisons_of_fractions_are_exact_and_rounded_sums_are_scaled(load):
    text = module(
        "[] x*0.1 + 0.2 = 0.3 -> (x'=2);", "[] x=0 -> 0.11:(x'=1) + 0.8899999999999999:true;"
    )
    assert nmrdp.solve(load(text, property="Pmin=? [F x=2]")).value == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            module("[] true -> (x'=x+1);"),
            r":4:1: x would become 3, outside .* in the state \{x=2\}",
        ),
        (
            module("[] true -> 0.5:(x'=1) + 0.4:true;"),
            r":4:1: .* sum to 0.9, not 1, in the state \{x=0\}",
        ),
        (
            module("[] true -> x/2:(x'=0) + (1-x):(x'=1);"),
            r"sum to 0.5, not 1, in the state \{x=1\}",
        ),
        (module("[] 1/x > 0 -> true;"), r":4:1: 1 is divided by zero, in the state \{x=0\}"),
        (module("[] true -> (x'=(x+1)/2);"), "x would become 0.5"),
        (COIN, r":3:11: the constant N is undefined"),
        ("ctmc module m x : bool; endmodule", ":1:1: CTMCs"),
        (module(variables="c : clock;"), ":3:5: clocks"),
        (module(variables="n : int;"), "unbounded integers"),
        (module() + " init true endinit", "several initial states"),
        (module() + " system m endsystem", "system"),
        (module("[] y -> true;"), ":4:4: y is not declared"),
        (module("[] x -> true;"), "must be a truth value"),
        ("formula a = b; formula b = a;" + module("[] a -> true;"), "in terms of itself"),
        (module("[] " + "(" * 5000 + "true" + ")" * 5000 + " -> true;"), "limit of 120"),
        (
            "formula f0 = x;"
            + "".join(f"formula f{n + 1} = f{n} - f{n};" for n in range(40))
            + module("[] f40 = 0 -> true;"),
            "limit of 1,000,000",
        ),
        (module("[] x < pow(10, pow(10, 10)) -> true;"), "limit of 100,000 bits"),
        (module() + " module n y : bool; [] y -> (x'=0); endmodule", "has no such variable"),
    ],
    ids=lambda each: each[-24:],
)
def test_a_bad_model_is_refused_with_its_place_and_cause(load, text, cause):
    with pytest.raises(nmrdp.InputError, match=cause):
        nmrdp.solve(load(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Pmax=? [G F x=1]", "ω-regular"),
        ("Pmax=? [F P>0.5 [F x=1]]", "nested properties"),
        ("multi(Pmax=? [F x=1], P>0 [F x=2])", "multi-objective"),
        ("P=? [F x=1]", "write min or max"),
        ('Pmax=? [F^{rew{"waits"}<=2} x=1]', "reward bounds"),
        ("Rmin=? [G x=1]", "co-safe"),
        ('R{"wait"}min=? [C]', "nearest name is waits"),
        ("Rmax=? [I=3]", "instantaneous"),
        ("Pmax=? [F x]", "expected a condition"),
        ("quickest", "no property quickest"),
    ],
)
def test_other_properties_are_refused_by_name(load, text, cause):
    with pytest.raises(nmrdp.InputError, match=cause):
        load(COIN, constants={"N": 2}, property=text)


def test_all_of_a_files_properties_are_solved_unless_one_is_named(cli, tmp_path):
    listed = (EXAMPLES / "rover.props").read_text() + "Pmax=? [G F stuck]"
    (tmp_path / "all.props").write_text(listed)
    words = "solve", EXAMPLES / "rover.prism", "--properties", "all.props", "--json"
    result = cli(*words)
    first, _, safe, refused = json.loads(result.stdout)["results"]
    assert (first["value"], safe["holds"], result.exit_code) == (pytest.approx(0.9), False, 2)
    assert "all.props:4:1: ω-regular" in refused["error"]
    assert json.loads(cli(*words, "--property", "in_time").stdout)["value"] == first["value"]


@pytest.mark.parametrize(
    "reward", ["pdi crater and ridge", "fbx (ridge -> $)", 'ltlf "F({charge = 9})"']
)
def test_temporal_rewards_go_over_the_labels_and_policies_speak_in_values(cli, tmp_path, reward):
    (tmp_path / "r.world").write_text(f"discount 0.5 [r, 1]? {reward} [careful]? ~stuck")
    words = EXAMPLES / "rover.prism", "--rewards", "r.world", "--init", "charge = 7"
    assert cli("solve", *words, "--verify", "--save-policy", "p.json").exit_code == 0
    played = json.loads(
        cli("simulate", *words, "--policy", "p.json", "--episodes", 3, "--json").stdout
    )
    assert played["traces"][0][0]["values"] == {"place": 2, "stuck": False, "charge": 7}
    assert all(
        stage["action"] in ("left", "right", "sun", "(stay)") for stage in played["traces"][0]
    )


def test_the_models_own_rewards_are_the_cost_of_a_goal():
    rover = pickle.loads(pickle.dumps(nmrdp.load(EXAMPLES / "rover.prism")))
    solution = nmrdp.solve(rover, goal="{place = 0}", objective="min-cost")
    assert solution.value == pytest.approx(2)
    assert oracle.check_solution(rover, solution).ok
    with pytest.raises(nmrdp.InputError, match="nearest name is crater"):
        nmrdp.solve(rover, goal="crator")
    with pytest.raises(nmrdp.InputError, match=r"guarded commands.*auto, pltlsim"):
        nmrdp.solve(rover, method="pltlstr")


@pytest.mark.parametrize(
    "text",
    ['Pmax=? [F<=4 "ridge"]', 'Rmin=? [F "crater"]', "Pmin=? [!stuck U charge<3]", "Rmax=? [C<=5]"],
)
def test_storm_agrees(text):
    stormpy = pytest.importorskip("stormpy")
    program = stormpy.parse_prism_program(str(EXAMPLES / "rover.prism"))
    (asked,) = stormpy.parse_properties(text, program)
    model = stormpy.build_model(program, [asked])
    theirs = stormpy.model_checking(model, asked)[model.initial_states[0]].value
    ours = nmrdp.solve(nmrdp.load(EXAMPLES / "rover.prism", property=text))
    assert ours.value == pytest.approx(float(theirs), rel=1e-5)
