"""Every weight that holds when nobody has tuned, and the trust that scales them."""
