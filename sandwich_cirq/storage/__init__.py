"""Run directories and their formats. docs/reference/stored-runs.md describes the files."""
