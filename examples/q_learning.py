"""Tabular Q-learning on "visit a, then b" in FrozenLake, with its exact regret along the way.

The reward depends on the history, so the environment adds a memory to each observation. The regret
is the optimum minus the value of the greedy policy, both computed from the model.

Usage: python examples/q_learning.py [PLOT.png]
"""

import sys

import gymnasium
import numpy as np
from matplotlib.figure import Figure

import nmrdp

EPISODES = 4000
CHECK_EVERY = 200
DISCOUNT = 0.95

lake = gymnasium.make("FrozenLake-v1", map_name="4x4", is_slippery=True)
problem = nmrdp.from_gymnasium(
    lake,
    labels={"a": [8], "b": [15]},
    rewards={"task": (1, 'ltlf "F(a & X(F(b)))"')},
    own_rewards=False,
    discount=DISCOUNT,
)
optimum = nmrdp.solve(problem).value

env = nmrdp.to_gymnasium(problem)  # an observation is (cell, memory)
cells, memories = (space.n for space in env.observation_space)
q = np.full((cells, memories, env.action_space.n), 0.5)  # optimistic, to encourage exploring
visits = np.zeros_like(q)
random = np.random.default_rng(0)
env.reset(seed=0)

regret = {}
for episode in range(EPISODES + 1):
    if episode % CHECK_EVERY == 0:
        greedy = env.policy(lambda observation: q[observation].argmax())
        regret[episode] = optimum - nmrdp.evaluate(problem, greedy)
    observation, _ = env.reset()
    for _ in range(100):
        explores = random.random() < 0.15
        action = random.integers(env.action_space.n) if explores else q[observation].argmax()
        following, reward, ended, _, _ = env.step(action)
        target = reward + (0 if ended else DISCOUNT * q[following].max())
        visits[observation][action] += 1
        rate = visits[observation][action] ** -0.55
        q[observation][action] += rate * (target - q[observation][action])
        observation = following
        if ended:
            break

print(f"optimum {optimum:.6f}, regret {regret[0]:.6f} at first and {regret[EPISODES]:.6f} at last")
figure = Figure(figsize=(6, 3.2), layout="constrained")
axes = figure.subplots()
axes.plot(list(regret), list(regret.values()), marker="o")
axes.set(xlabel="episodes", ylabel="exact regret of the greedy policy", ylim=(0, None))
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "regret.png")
