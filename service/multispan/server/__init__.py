"""The HTTP service: a thin front, with no arithmetic."""
