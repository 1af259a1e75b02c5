"""The flags that say how bytes become rows."""

from cpdstream.cli.flags import declared
from cpdstream.io.options import InputOptions

flags = declared(InputOptions)
