"""What the methods are made of: the window tensor, running sums, the fit, and array operations."""
