"""Quantities as numbers, straight from a model's definition. No closed form is seen here."""
