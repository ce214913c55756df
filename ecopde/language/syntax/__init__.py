"""Text and syntax trees: tokens, the parser, and the ways from sympy and to LaTeX."""
