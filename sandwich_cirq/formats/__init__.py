"""Readers of the files that users have. The format is found from the content."""

from sandwich_cirq.formats.problem_file import load_problem

__all__ = ["load_problem"]
