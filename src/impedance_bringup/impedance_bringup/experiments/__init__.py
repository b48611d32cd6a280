"""The analysis of each protocol's sessions.

A module is named after its protocol, and has `analyse(session, report)` and perhaps
`compare(sessions, report)`, which fill an `impedance_viz.report.Report`.
"""
