"""A study as a job, and the TOML files of the built-in studies."""
