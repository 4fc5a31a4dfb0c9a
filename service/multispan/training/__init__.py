"""Corpus in, bundle out."""
