"""The parts of `cpdstream.io.reader.TableReader`, in the order in which bytes meet them.

`decoding` gives UTF-8 lines. The `sniffer` studies the first of them, with `delimiters`, `survey`,
`header`, `columns` and `decimals`, until it knows the `dialect` and the layout. Then the `parser`
fills a `batch`: `delimited` and `json_lines` pass runs of plain rows to the compiled `_scanner`,
and hand every other row to the `fallback`.
"""
