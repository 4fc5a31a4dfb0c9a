"""Text to learn from: documents and labelled examples."""
