"""Random models, checked against sympy and scipy code that shares nothing with ecopde.

`python -m tests.random_models --help` runs any number. docs/architecture.md says how they work.
"""
