"""Closed forms, derived from the model. One file holds one method."""
