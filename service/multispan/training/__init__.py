"""Corpus in, bundle out, with all that only training needs."""
