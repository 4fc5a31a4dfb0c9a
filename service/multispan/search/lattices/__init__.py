"""Word lattices: the graph, its search, its best sentences and its confusion network."""
