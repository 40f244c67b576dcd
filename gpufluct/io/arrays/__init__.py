"""Binary arrays and pictures, read in pieces."""
