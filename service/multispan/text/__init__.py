"""What a word and a sentence are, and each word's number in a model."""
