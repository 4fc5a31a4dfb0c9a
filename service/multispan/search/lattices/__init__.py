"""The search of a lattice with the language model."""
