"""Recognisers that are published for transformers, with the language model in their searches."""
