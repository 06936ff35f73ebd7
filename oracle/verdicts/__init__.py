"""The oracle's entry points, which run the hints, the checker and the witnesses.

Start at `answers` for solutions, and at `translations` for MDPs. Only `report.verdict_of` gives the
verdict `proved`, and only for a finding of the checker.
"""
