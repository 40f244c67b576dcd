"""The tables and figures of each kind of result, with one module for each kind."""
