"""Which tests to run: sum trees, the split of shots and optimal design. No Cirq."""
