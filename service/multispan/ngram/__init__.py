"""Local context: back-off n-grams, estimated, read, written and scored."""
