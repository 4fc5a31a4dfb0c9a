"""What compiled code shares: the compiler's settings, its cache and names for arrays."""
