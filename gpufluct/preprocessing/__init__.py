"""From whatever the user passes, to batches with labels and a clock."""
