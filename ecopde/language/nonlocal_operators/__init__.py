"""The nonlocal operators, one in each file. The language takes up every file in this folder."""
