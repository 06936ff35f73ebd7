"""A small PLTL translator with one deliberate bug, which docs/fuzzing.md shows how to find.

Each state of the MDP, or e-state, pairs a state of the problem with the set of subformulae that
hold of the history. That set follows from the previous set and the new state, so the rewards become
Markovian. This is the paper's method PLTLSIM.
"""

from nmrdp import MDP, EState, Op, subformulae


def truths(formulae, state, before):
    """Returns the subformulae that hold now, from those that held a stage ago (None at first)."""
    now = set()
    past = before or set()
    for f in formulae:
        a = [arg in now for arg in f.args]  # the truth of each argument, which came earlier
        rules = {
            Op.TRUE: True,
            Op.ATOM: f.name in state,
            Op.NOT: not any(a),
            Op.AND: all(a),
            Op.OR: any(a),
            Op.IMPLIES: a != [True, False],
            Op.IFF: len(set(a)) == 1,
            Op.PRV: any(arg in past for arg in f.args),
            Op.SNC: a[1:] == [True] or (any(a) and (before is None or f in past)),
            Op.PDI: any(a) or f in past,
            Op.PBX: all(a) and (before is None or f in past),
        }
        if rules.get(f.op):
            now.add(f)
    return frozenset(now)


def translate(problem):
    """Returns the MDP of the e-states that can be reached from the start, breadth first."""
    formulae = subformulae(*(reward.formula for reward in problem.rewards))
    start = frozenset(name for name, true in problem.assignments.items() if true)
    keys = [(start, truths(formulae, start, None))]
    e_states = []
    for state, true in keys:
        transitions = {action.name: [] for action in problem.dynamics.actions}
        for action in problem.dynamics.actions:
            for successor, chance in successors(action, state):
                key = (successor, truths(formulae, successor, true))
                if key not in keys:
                    keys.append(key)
                transitions[action.name].append((keys.index(key), chance))
        reward = sum(each.value for each in problem.rewards if each.formula in true)
        e_states.append(EState(state, reward, transitions))
    return MDP(problem.propositions, problem.dynamics.action_names, e_states)


def successors(action, state):
    """Returns each next state with its probability. The propositions change independently."""
    outcomes = [(state - set(action.effects), 1)]
    for name, tree in action.effects.items():
        while hasattr(tree, "test"):
            tree = tree.if_true if tree.test in state else tree.if_false
        extended = []
        for partial, chance in outcomes:  # the leaf is the chance that `name` becomes true
            extended += [(partial | {name}, chance * tree), (partial, chance * (1 - tree))]
        outcomes = extended
    return [(successor, chance) for successor, chance in outcomes if chance]
