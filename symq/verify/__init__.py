"""A claim in, a verdict out: proof, numeric check, counterexample, diagnosis."""
