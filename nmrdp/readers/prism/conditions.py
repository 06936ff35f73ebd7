"""Reads a condition that a temporal formula holds in braces, such as `{x > 3 & "done"}`.

The syntax is that of PRISM's expressions, with one addition for models from JANI and SPUDD: a
variable whose values have names may be compared with one of them, as in `{floor = f2}`.
"""

from collections.abc import Mapping

from nmrdp.model import CommandDynamics, InputError
from nmrdp.model.expressions import Expression, constant
from nmrdp.readers.prism.scope import Scope
from nmrdp.readers.prism.syntax import Parser, Tree, tokenize


def parse_condition(
    text: str, dynamics: CommandDynamics, meanings: Mapping[str, Expression]
) -> Expression:
    """Returns the condition. `meanings` has the model's variables and definitions, by name."""
    labels = dynamics.vocabulary.labels
    scope = Scope({})
    scope.known |= {**labels, **meanings}
    scope.known |= {f'"{name}"': condition for name, condition in labels.items()}
    parser = Parser(tokenize(text), "")
    tree = parser.expression()
    if parser.peek():
        raise parser.expected("an operator")
    value_names = {each.name: each.value_names for each in dynamics.variables if each.value_names}
    return scope.typed(_resolve_value_names(tree, value_names, scope), "", "bool", "a condition")


def _resolve_value_names(
    tree: Tree, value_names: Mapping[str, tuple[str, ...]], scope: Scope
) -> Tree:
    """Returns the tree with each named value replaced by a constant, which is added to the scope.

    In `floor = f2`, the constant is called "floor=f2", since another variable may have an f2 too.
    """
    if tree.op in ("=", "!="):
        left, right = tree.args
        variable = left.token.text
        if not left.args and variable in value_names:
            values = value_names[variable]
            if right.args or right.token.text not in values:
                raise InputError(f"the values of {variable} are {', '.join(values)}")
            name = f"{variable}={right.token.text}"
            scope.known[name] = constant(values.index(right.token.text))
            return tree._replace(args=(left, Tree("name", (), right.token._replace(text=name))))
    args = [_resolve_value_names(arg, value_names, scope) for arg in tree.args]
    return tree._replace(args=tuple(args))
