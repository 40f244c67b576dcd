"""From batches to exponents: what the public functions share."""
