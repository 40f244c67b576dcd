"""The labelled result: its faces, its file, and its tables and figures."""
