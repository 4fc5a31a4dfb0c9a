"""Readers and writers of lattices."""
