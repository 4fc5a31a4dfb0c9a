"""A trained model on disk, and the weights tuned for it."""
