"""Local context: back-off n-grams, read, written and scored."""
