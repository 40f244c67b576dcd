"""Users' files, as series or as recordings."""
