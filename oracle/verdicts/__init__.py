"""The oracle's entry points. They settle the question, ask the hints for certificates, have the
checker and the witnesses look, and write the report. Only `report.verdict_of` says `proved`, and
only of a finding of the checker."""
