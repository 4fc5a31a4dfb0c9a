"""Proposing words that the decoder did not offer, and judging them."""
