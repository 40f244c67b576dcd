"""What the public functions share, on the way from `x` to exponents."""
