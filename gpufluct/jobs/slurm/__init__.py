"""Submit a job to a Slurm cluster, and keep track of it there."""
