"""Which poses can be believed? It watches their stamps, their jumps and their motion."""
