"""How a lazy dataset becomes a store: the output's state, and the two ways in which its blocks are computed."""
