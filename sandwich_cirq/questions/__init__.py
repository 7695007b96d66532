"""Questions ask: which values are needed, to which error, and what result follows from them."""
