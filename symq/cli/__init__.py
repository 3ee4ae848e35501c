"""Arguments in, text or JSON out. Nothing heavy is imported before a command runs."""

from symq.cli.app import main

__all__ = ["main"]
