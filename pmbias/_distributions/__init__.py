"""The five distributions: pure formulas under thin PyMC classes."""

__all__: list[str] = []
