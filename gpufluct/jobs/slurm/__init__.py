"""Submitting a job to a Slurm cluster, and following it there."""
