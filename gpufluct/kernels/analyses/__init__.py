"""Kernels of the analyses that need more than one curve: pairs, multifractals and images."""
