"""Choosing among candidates: features, weights, trust, the guards and confidence."""
