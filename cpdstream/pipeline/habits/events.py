"""What `fit-ivmm` and `score-ivmm` share: taking events, in order of time if that is asked for."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator

from cpdstream.errors import ConfigError
from cpdstream.io.block import Block, Layout
from cpdstream.pipeline.consumer import Consumer
from cpdstream.pipeline.job import Reporter
from cpdstream.timeline.options import TimelineOptions
from cpdstream.timeline.timeline import KeyTimeline, Timeline


class EventConsumer(Consumer):
    """Passes events to `_take`.

    A habit does not depend on the order of its events, so they are taken as they come, with no
    warning of disorder. Only `--skip-seen` and `--order time` send them through a timeline.
    """

    reads = "times"

    def __init__(self, options: TimelineOptions, reporter: Reporter) -> None:
        if options.every or options.rate:
            raise ConfigError(
                f"{options.flags_needing_times[0]} makes numbers, but a habit is made of the times "
                "of events; leave it out"
            )
        self.wants_clock = bool(options.flags_needing_times)
        self._reporter = reporter
        self._timeline = Timeline(options, reporter.warn)
        self._key_timelines: dict[str | None, KeyTimeline] = {}

    def start(self, layout: Layout) -> None:
        self._timeline.start(layout)

    def consume(self, block: Block) -> Iterable[bytes]:
        if not self.wants_clock:
            return [self._take(block)]
        return self._take_ordered(self._timeline.order(block))

    @property
    def holding(self) -> bool:
        return self._timeline.holding

    def drain(self) -> Iterable[bytes]:
        return self._take_ordered(self._timeline.release())

    @abstractmethod
    def _take(self, block: Block) -> bytes:
        """Use the events of a block, and give the lines that they complete."""

    def _take_ordered(self, blocks: Iterable[Block]) -> Iterator[bytes]:
        for block in blocks:
            yield from map(self._take, self._timeline.shape(block, self._key_timeline))

    def _key_timeline(self, key: str | None) -> KeyTimeline:
        if key not in self._key_timelines:
            self._key_timelines[key] = self._timeline.new_key()
        return self._key_timelines[key]
