"""A small PLTL translator with one bug in it; docs/fuzzing.md finds it."""

from nmrdp import MDP, EState, Op, subformulae


def truths(formulae, state, before):
    """The subformulae that hold now, from those that held a stage ago (None at the start)."""
    now = set()
    past = before or set()
    for f in formulae:
        a = [arg in now for arg in f.args]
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
        now |= {f} if rules.get(f.op) else set()
    return frozenset(now)


def translate(problem):
    formulae = subformulae(*(reward.formula for reward in problem.rewards))
    start = frozenset(name for name, true in problem.assignments.items() if true)
    keys = [(start, truths(formulae, start, None))]
    e_states = []
    for state, true in keys:
        transitions = {action.name: [] for action in problem.dynamics.actions}
        for action in problem.dynamics.actions:
            for successor, chance in successors(action, state):
                key = (successor, truths(formulae, successor, true))
                keys += [] if key in keys else [key]
                transitions[action.name].append((keys.index(key), chance))
        reward = sum(each.value for each in problem.rewards if each.formula in true)
        e_states.append(EState(state, reward, transitions))
    return MDP(problem.propositions, problem.dynamics.action_names, e_states)


def successors(action, state):
    outcomes = [(state - set(action.effects), 1)]
    for name, tree in action.effects.items():
        while hasattr(tree, "test"):
            tree = tree.if_true if tree.test in state else tree.if_false
        outcomes = [o for s, p in outcomes for o in [(s | {name}, p * tree), (s, p * (1 - tree))]]
    return [(successor, chance) for successor, chance in outcomes if chance]
