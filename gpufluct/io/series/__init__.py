"""Users' files as named series."""
