"""Ranking N-best lists and lattices, with word confidence."""
