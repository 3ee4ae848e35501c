"""Exact arithmetic on FLINT: null vectors, zero tests, signs. Nothing here knows of queues."""
