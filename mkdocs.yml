site_name: sandwich-cirq
site_description: The phase of a Loschmidt amplitude, and the energies behind it
strict: true
site_dir: build/site
exclude_docs: "*.py*"
hooks: [docs/command_help.py]
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: readthedocs

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., backends]
          options:
            show_root_heading: true
            show_source: false
            docstring_options: { warnings: false }

markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
extra_javascript:
  - https://cdn.jsdelivr.net/npm/mathjax@3/es5/tex-mml-chtml.js

nav:
  - index.md
  - Tutorials:
      - tutorials/paper.md
      - tutorials/chip.md
      - tutorials/molecule.md
      - tutorials/greens-function.md
  - Guides:
      - guides/problems.md
      - guides/choosing.md
      - guides/formulas.md
      - guides/energies.md
      - guides/observables.md
      - guides/spectra.md
      - guides/devices.md
      - guides/simulators.md
      - guides/run-directories.md
      - guides/sweeps.md
  - Explanations:
      - explanations/method.md
      - explanations/trees.md
      - explanations/local.md
      - explanations/reference-state.md
      - explanations/noise.md
      - explanations/circuits.md
  - Reference:
      - reference/python.md
      - reference/command-line.md
      - reference/results.md
      - reference/formats.md
      - reference/stored-runs.md
      - reference/limits.md
      - reference/benchmarks.md
      - reference/glossary.md
