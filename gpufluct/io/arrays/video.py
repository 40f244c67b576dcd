"""Read ordinary video files, with PyAV."""

import itertools
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpufluct.io import extras, formats
from gpufluct.io.arrays import pictures, yuv
from gpufluct.io.arrays.stack import Frames
from gpufluct.io.timing import Times

_MAX_HIDDEN_FRAMES = 2  # frames that a container may count and not show


class Video(Frames):
    """A video as a recording of its brightness, or of one of red, green and blue.

    Frames are decoded in order, so going back to an earlier one starts again from the first.
    """

    def __init__(self, path: Path, channel: str | None) -> None:
        self._av = extras.library("av", "video")
        self._path = path
        self._index = None if channel is None else pictures.channel_index(path, channel, 3)
        with formats.reading(path, formats.VIDEO), self._opened() as file:
            if not file.streams.video:
                raise ValueError("it has no pictures")
            stream = file.streams.video[0]
            shown = (
                packet for packet in file.demux(stream) if packet.size and not packet.is_discard
            )
            stamps = np.array([packet.pts for packet in shown], float)
            declared_count = stream.frames
            codec = stream.codec_context.codec
            is_over_8_bit = max(part.bits for part in stream.codec_context.format.components) > 8
            seconds = np.sort(stamps) * float(stream.time_base)
            codec_name, is_lossy = codec.name, codec.lossy
            other_streams = len(file.streams.video) - 1
        format_8_bit, format_16_bit = (
            ("gray", "gray16le") if channel is None else ("rgb24", "rgb48le")
        )
        self._pixel_format = format_16_bit if is_over_8_bit else format_8_bit
        self._lock = threading.Lock()
        self._next = 0
        self._frames = self._decoded()
        self.name = str(path)
        first = self._frame(0)
        super().__init__(str(path), [path], (len(stamps), *first.shape), first.dtype)

        about = self.about
        about.taken.append("the brightness" if channel is None else f"channel {channel} of RGB")
        if np.isfinite(seconds).all():
            about.set_clock(Times("its clock", seconds))
        if other_streams:
            about.skipped.append(f"{other_streams} further streams")
        if declared_count > len(stamps) + _MAX_HIDDEN_FRAMES:
            about.warnings.append(
                f"it lists {declared_count:,} frames, so some were dropped or cut off"
            )
        if is_lossy:
            about.attrs["lossy"] = True
            about.warnings.append(
                f"its codec, {codec_name}, is lossy. Lossy compression smooths each pixel over "
                "time, which changes H; record raw frames, or with a lossless codec such as FFV1"
            )

    def _opened(self) -> Any:
        """Open the file with only the file protocol allowed, since a video can refer to URLs."""
        return self._av.open(str(self._path.absolute()), options={"protocol_whitelist": "file"})

    def _decoded(self) -> Iterator[np.ndarray]:
        with formats.reading(self._path, formats.VIDEO), self._opened() as file:
            stream = file.streams.video[0]
            stream.codec_context.thread_type = "AUTO"
            size = None
            for frame in file.decode(stream):
                size = size or (frame.width, frame.height)
                if frame.is_corrupt or (frame.width, frame.height) != size:
                    raise ValueError(f"the frame at {frame.time} s is damaged, or of another size")
                yield self._pixels(frame)

    def _pixels(self, frame: Any) -> np.ndarray:
        """Return the brightness of a decoded frame, or its chosen channel."""
        if yuv.has_luma(frame):
            return yuv.luma(frame) if self._index is None else yuv.colour(frame, self._index)
        pixels = frame.to_ndarray(format=self._pixel_format)
        return pixels if self._index is None else pixels[..., self._index]

    def _frame(self, number: int) -> np.ndarray:
        with self._lock:
            if number < self._next:
                self._next, self._frames = 0, self._decoded()
            pixels = next(itertools.islice(self._frames, number - self._next, None), None)
            self._next = number + 1
        if pixels is None:
            raise ValueError(
                f"{self.name} is damaged or cut short before frame {number}; add `stop={number}`"
            )
        return pixels
