"""Figures. Importing a module here imports matplotlib."""
