"""Sum trees: the paper's procedure, the networkx planner, and the reading of fringes."""
