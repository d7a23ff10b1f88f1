"""Video files: their size and rate, their frames, and the streams that they carry."""

from .clip import Clip
from .decoding import decode_frames, read_frame
from .ffmpeg import NO_FFMPEG, VIDEO_SUFFIXES, find_ffmpeg
from .probing import read_clip

__all__ = [
    "NO_FFMPEG", "VIDEO_SUFFIXES", "Clip",
    "decode_frames", "find_ffmpeg", "read_clip", "read_frame",
]  # fmt: skip
