"""The suite: a fixed set of tests that gives a policy one scorecard.

A track is a group of tests of one kind, such as wrong models or hostile orders, and each test in it is a case.
`version.py` lists the tracks, `playing.py` plays them, and `run.py` is the entry point.
"""
