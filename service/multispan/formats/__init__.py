"""Decoders' files, to and from the core records."""
