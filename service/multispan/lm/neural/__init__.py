"""A causal language model in GGUF, and how text is put to it."""
