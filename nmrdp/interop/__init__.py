"""Conversions between our problems and other libraries' MDPs.

`matrices.py` makes explicit dynamics of numpy and scipy arrays, and `toy_text.py` of a Gymnasium
environment's table. `environment.py` goes the other way, from a problem to an environment.
"""
