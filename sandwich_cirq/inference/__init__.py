"""Statistics that all methods and questions share. It sees counts and values, never a circuit."""
