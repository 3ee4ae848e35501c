"""Text and LaTeX to SymPy and back, by way of one tree of `Node`s that keeps the author's order."""
