"""A map as a job: its parts, their merge, and a camera's faults."""
