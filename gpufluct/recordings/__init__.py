"""Analyses that have a clock or a subject."""
