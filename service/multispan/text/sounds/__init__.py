"""How words sound, and how far apart two sounds are."""
