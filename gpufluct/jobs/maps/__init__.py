"""A map as a job: reading its pixels, analysing them in parts, and finding a camera's faults."""
