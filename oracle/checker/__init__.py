"""Trusted: the only part of the oracle that can prove anything.

It is handed a problem, a task and a certificate, and finds either what the certificate proves or a
flaw in it. It searches for nothing, and imports only `nmrdp.model` and `oracle.meaning`.
docs/proof.md states the theorem and names the function that checks each hypothesis. Start at
`proof.check`.
"""
