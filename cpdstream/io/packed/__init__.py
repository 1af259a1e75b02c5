"""Parquet files and workbooks as CSV text.

As text they have offsets and checksums like any other input, so `--state` can resume in them.
"""
