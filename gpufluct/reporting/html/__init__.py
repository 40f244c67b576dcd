"""The HTML report: one interactive page that needs no other file."""
