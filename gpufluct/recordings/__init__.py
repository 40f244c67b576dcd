"""Analyses of records from subjects: exponents over time, heart rate variability, and groups.

A record is one named series. The public functions are in `rolling`, `search`, `over_time`, `hrv`
and `compare`, and the other modules hold their parts.
"""
