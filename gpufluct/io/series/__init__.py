"""Read users' files as named series. `reading` is the entry point."""
