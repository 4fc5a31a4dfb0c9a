"""Finished text: references to read, and results to write."""
