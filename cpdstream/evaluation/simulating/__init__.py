"""Seeded streams whose changes are known."""
