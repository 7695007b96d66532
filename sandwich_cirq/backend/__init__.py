"""What the package asks of a backend, and how it finds one."""
