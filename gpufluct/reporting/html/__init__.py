"""A result as a report: one interactive page, or figures for a paper."""
