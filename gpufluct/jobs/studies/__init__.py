"""A study as a job, and the studies that ship with the package."""
