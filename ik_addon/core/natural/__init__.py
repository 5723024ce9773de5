"""Poses that a body would take: priors over its joints, and the secondary objectives that they make for some goals.

human.json holds statistics of the CMU motion capture database, which scripts/fit_prior.py writes.
"""
