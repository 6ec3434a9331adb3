# One local hook, so that a commit is checked by the same tools and settings as CI.
repos:
  - repo: local
    hooks:
      - id: lint
        name: ruff, mypy and import layers
        entry: make lint
        language: system
        types_or: [python, pyi, jupyter, toml]
        pass_filenames: false
