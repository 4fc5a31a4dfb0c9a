"""Word graphs, with no language model: best paths, confusion networks and voting."""
