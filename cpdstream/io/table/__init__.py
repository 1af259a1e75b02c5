"""The parts of `cpdstream.io.reader.TableReader`, in the order in which bytes meet them.

`decoding` gives UTF-8 lines. `sniffer` studies the first of them, with `survey`, `columns` and
`decimals`, until it knows the `dialect` and the layout. Then the `parser` fills a `batch`, which
pyarrow parses. `delimited` and `json_lines` add runs of plain rows to it whole, and hand every
other row to `fallback`, which rewrites it as a plain one.
"""
