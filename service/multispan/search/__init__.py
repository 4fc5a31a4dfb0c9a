"""From what a decoder gives to scored candidates: lists, lattices, CTC, and fusion."""
