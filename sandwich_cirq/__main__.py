"""`python -m sandwich_cirq` is the `sandwich` command."""

from sandwich_cirq.cli import main

if __name__ == "__main__":
    main()
