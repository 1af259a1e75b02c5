"""The flags that say which changes are reported, and how."""

from cpdstream.cli.flags import declared, stack
from cpdstream.cli.help import Group, grouped
from cpdstream.report.options import DetectorOptions, FilterOptions, IncidentOptions, OutputOptions

flags = stack(
    grouped(Group.DETECTING, declared(DetectorOptions)),
    grouped(Group.FILTERS, declared(FilterOptions)),
    grouped(Group.INCIDENTS, declared(IncidentOptions)),
    grouped(Group.OUTPUT, declared(OutputOptions)),
)
"""`options.configured` takes these flags into the config."""
