"""The batch × scale × window tensor, and the running sums and solvers that work on it."""
