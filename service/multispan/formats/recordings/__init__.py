"""Whole recordings: cutting them into sentences, batches, and combining several transcripts."""
