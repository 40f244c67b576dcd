"""Fits that turn a fluctuation curve into an exponent, a status and flags."""
