"""Bytes to blocks of rows, and records to JSON lines. Nothing here knows a method."""
