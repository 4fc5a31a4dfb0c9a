"""Readers of N-best lists, a file for each decoder."""
