"""Product states, matrix product states and ground states, and circuits that prepare them."""
