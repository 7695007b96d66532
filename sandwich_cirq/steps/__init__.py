"""A unitary as gates on numbered sites, with its exact global phase."""
