"""Sizes past which input is refused. docs/reference.md lists them."""

FILE_BYTES = 5_000_000
FORMULA_CHARACTERS = 100_000
NESTING = 50
EXPONENT = 100_000
NUMBER_DIGITS = 200_000
STATES = 200_000
