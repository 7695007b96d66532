"""Runs a benchmark once for each value of a module's constant, to show what the constant trades.

    python benchmarks/tuning.py sandwich_cirq.tuning.joint.SPARSITY_POWER 0 0.04 \\
        -- benchmarks/cost.py --seeds 20

Each value gets a new process, and is set as the module loads. So it also reaches the constants
derived from it, the modules that import it by name, and compiled kernels. Those are compiled
afresh, which adds to the first time that a benchmark reports.
"""

import argparse
import ast
import importlib
import importlib.machinery
import multiprocessing
import os
import runpy
import sys
import tempfile
from pathlib import Path


def with_constant(source, name, value):
    """The module's syntax tree, with `name = value` right after the statement that defines it."""
    tree = ast.parse(source)
    for index, statement in enumerate(tree.body):
        if isinstance(statement, ast.Assign | ast.AnnAssign) and any(
            isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store) and node.id == name
            for node in ast.walk(statement)
        ):
            tree.body[index + 1 : index + 1] = ast.parse(f"{name} = {value!r}").body
            return tree
    sys.exit(f"The module defines no constant {name}. Name the module in which it is assigned.")


def run(constant, value, command, cache):
    module, _, name = constant.rpartition(".")
    os.environ["NUMBA_CACHE_DIR"] = cache  # a kernel's constants are frozen into its cached code
    loader = importlib.machinery.SourceFileLoader
    plain_code = loader.get_code

    def get_code(self, fullname):
        if fullname != module:
            return plain_code(self, fullname)
        return compile(with_constant(self.get_source(module), name, value), self.path, "exec")

    if module in sys.modules:
        sys.exit(f"{module} is loaded at start-up, too early to be changed.")
    loader.get_code = get_code
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        sys.exit(f"{error}. Give the module's full name, from its package on.")
    sys.argv, sys.path[0] = command, str(Path(command[0]).resolve().parent)
    runpy.run_path(command[0], run_name="__main__")


def literal(text):
    try:
        return ast.literal_eval(text)
    except SyntaxError as error:
        raise ValueError(text) from error


def main():
    parser = argparse.ArgumentParser(
        usage="%(prog)s MODULE.CONSTANT VALUE... -- SCRIPT [args]",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("constant", help="with the full name of its module")
    parser.add_argument("values", type=literal, nargs="+", help="Python literals")
    end = [*sys.argv, "--"].index("--")
    arguments, command = parser.parse_args(sys.argv[1:end]), sys.argv[end + 1 :]
    if "." not in arguments.constant:
        parser.error(f"{arguments.constant} has no module. Write MODULE.CONSTANT.")
    if not command or not Path(command[0]).is_file():
        parser.error("Give the path of a benchmark script after --.")
    for value in arguments.values:
        print(f"\n{arguments.constant} = {value!r}\n", flush=True)
        with tempfile.TemporaryDirectory() as cache:
            process = multiprocessing.get_context("spawn").Process(
                target=run, args=(arguments.constant, value, command, cache)
            )
            process.start()
            process.join()
        if process.exitcode:
            sys.exit(process.exitcode)


if __name__ == "__main__":
    main()
