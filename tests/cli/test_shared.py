"""How the options that several commands share become problems."""

import pytest

from nmrdp import InputError
from nmrdp.cli.shared import model_options, read_problem, read_problems


def test_constants_come_in_lists_and_repeats_and_may_be_given_twice_alike():
    options = {"constants": ["K = 2, ,B=true", "K=2"], "domain": "d.pddl", "seed": 1}
    assert model_options(options) == {"constants": {"K": "2", "B": "true"}, "domain": "d.pddl"}
    assert options == {"seed": 1}


@pytest.mark.parametrize("constants", [["K"], ["K=1,K=2"], ["K=1", "K=2"]])
def test_a_constant_needs_exactly_one_value(constants):
    with pytest.raises(InputError, match="NAME=VALUE"):
        model_options({"constants": constants, "domain": None})


def test_every_property_of_a_file_is_asked_unless_one_is_chosen(tmp_path):
    model = tmp_path / "m.prism"
    model.write_text("mdp module m b : bool; [] true -> (b' = true); endmodule")
    properties = tmp_path / "m.props"
    properties.write_text('"most": Pmax=? [F b];\n"least": Pmin=? [F b];')
    options = dict.fromkeys(["rewards", "structure", "property", "domain"])
    options.update(file=str(model), properties=str(properties), constants=())
    assert list(read_problems({**options})) == ["most", "least"]
    assert read_problem({**options, "property": "least"}).objective == "min-probability"
    with pytest.raises(InputError, match="--property: most, least"):
        read_problem(options)
