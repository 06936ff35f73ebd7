"""The solvers. Each returns true bounds on the optimal value and a policy, even if it is stopped.

| to see | read |
|---|---|
| what a solver is asked, and what it returns | `result` |
| why the bounds of a discounted task are true | `bounds` |
| the algorithms | `listed`, `search`, `structured` and `bisimulation` |
| which solver fits which problem, and how one is chosen and run | `compatibility`, `auto`, `runs` |
| when a solver is run again with a smaller epsilon | `precision` and `queries` |
| what the oracle is given to check | `certificates` |
"""
