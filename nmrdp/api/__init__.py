"""The functions that `nmrdp` exports.

They check their arguments and join the layers below, where the algorithms are. This package is also
where the planner meets the oracle. Start at `solving.py`.
"""
