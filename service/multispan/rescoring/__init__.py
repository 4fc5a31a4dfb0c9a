"""Ranking a list of sentences: features, weights, phrases and word confidence."""
