"""The state-vector backend."""

from sandwich_backends.exact.backend import ExactBackend

__all__ = ["ExactBackend"]
