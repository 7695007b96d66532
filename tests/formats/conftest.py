import pytest

import sandwich_cirq as sw


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    """Loads a text as a file with no telling suffix, beside the other `files`."""
    folder = tmp_path_factory.mktemp("files")

    def load(text, files=None, **overrides):
        for name, content in {"input": text, **(files or {})}.items():
            (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return sw.load_problem(folder / "input", **overrides)

    return load
