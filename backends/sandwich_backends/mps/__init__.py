"""The matrix-product-state backend."""

from sandwich_backends.mps.backend import MPSBackend

__all__ = ["MPSBackend"]
