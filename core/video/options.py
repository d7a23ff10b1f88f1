"""What `track` takes."""

from __future__ import annotations

from ..alignment.reference.options import REFERENCE_ACCURACY
from ..geometry.boxes import BOX_POINTS
from ..geometry.gimbal import FOLLOWS
from ..options import Option

TELEMETRY = Option(
    "telemetry", "file", "Telemetry",
    "Subtitles (.SRT, .ASS), a video that carries its own (.TS, .MP4), a flight log, or a CSV of "
    "time_s,lat,lon,height,yaw,pitch,roll.",
    metavar="TELEMETRY", required=True, positional=True, may_be_data=True,
)  # fmt: skip
DETECTIONS = Option(
    "detections", "file", "Detections",
    "MOT text, COCO JSON, CVAT XML, a table, or a folder of YOLO or Pascal VOC labels. Without "
    "them, the result is the flight path.",
    metavar="DETECTIONS", positional=True, may_be_data=True,
)  # fmt: skip
SIZE = Option(
    "size", "size", "Video size", "The video's width and height. By default, the file's own.",
    metavar="WxH",
)  # fmt: skip
FPS = Option(
    "fps", "number", "Frame rate",
    "Frames a second, exactly: 29.97 is not 30. By default, the file's own.",
    metavar="N", limits=(0.001, 100_000.0), may_be_ratio=True,
)  # fmt: skip
TIME_OFFSET = Option(
    "time_offset", "number", "Time offset",
    "Seconds from the start of the telemetry, or of the recording in a log, to the first frame.",
    default=0.0, metavar="S", limits=(-1e6, 1e6),
)  # fmt: skip
RECORDING = Option(
    "recording", "integer", "Recording",
    "Which of a flight log's recordings the video is, from 1. By default, the one whose length "
    "fits.",
    metavar="N", limits=(1, 10_000),
)  # fmt: skip
FIRST_FRAME = Option(
    "first_frame", "integer", "First frame",
    "The number that the detections give the video's first frame. By default, their format's.",
    metavar="N", limits=(0, 1e9),
)  # fmt: skip
BOX_SIZE = Option(
    "box_size", "size", "Detector's image size",
    "The size of the images that the boxes were drawn on, where their file does not tell and it "
    "is not the video's.",
    metavar="WxH",
)  # fmt: skip
BOX_POINT = Option(
    "box_point", "choice", "Point of the box",
    "Which point of a box is located. `auto` is the centre from above or with depth maps, and the "
    "foot in an oblique view.",
    default="auto", choices=BOX_POINTS,
)  # fmt: skip
OUTLINES = Option(
    "outlines", "flag", "Outlines as the result",
    "Lay the detections' polygons or masks on the ground, and make them the main table.",
    default=False,
)  # fmt: skip
GIMBAL_ANGLES = Option(
    "gimbal_angles", "choice", "Gimbal angles",
    "Whether the logged angles are from north and the horizon, as DJI's are, or relative to the "
    "aircraft on the axes that the gimbal follows.",
    default="absolute", choices=("absolute", "relative"),
)  # fmt: skip
GIMBAL_MODE = Option(
    "gimbal_mode", "choice", "Gimbal mode",
    "What the camera follows: the aircraft's yaw, its yaw and roll, nothing, or all three axes. "
    "`auto` is the log's own mode, else follow.",
    default="auto", choices=("auto", *FOLLOWS),
)  # fmt: skip
DEPTH = Option(
    "depth", "folder", "Depth maps",
    "A folder of .npy, .npz or TIFF depth maps, whose names end in their frame's number.",
    metavar="DIR",
)  # fmt: skip
DEPTH_SCALE = Option(
    "depth_scale", "number", "Depth scale",
    "Metres for each unit of the depth maps: 1 if they are in metres. By default each map is "
    "scaled so that its ground lies at the known height.",
    metavar="F", limits=(1e-9, 1e9),
)  # fmt: skip
WINDOW = Option(
    "window", "number", "Smoothing", "Seconds over which velocity is averaged.",
    default=1.0, metavar="S", limits=(0.0, 3600.0),
)  # fmt: skip

VIDEO = Option(
    "video", "file", "Video",
    "The video, from whose pictures the camera's angles, its lens and the clock offset are "
    "measured. This needs ffmpeg. One beside its subtitles is used when they lack those.",
    metavar="FILE",
)  # fmt: skip
LOG = Option(
    "log", "file", "Flight log",
    "A flight log whose angles serve the subtitles. The two are joined by their tracks or clocks.",
    metavar="FILE", may_be_data=True,
)  # fmt: skip
REFERENCE = Option(
    "reference", "raster", "Reference orthophoto",
    "An orthophoto to match the video to. It removes the GPS error, and gives a hovering drone "
    "its heading.",
    metavar="RASTER",
)  # fmt: skip
GCPS = Option(
    "gcps", "file", "Known points",
    "A table of frame,u,v,lat,lon, or with time_s for the frame. Like an orthophoto, they remove "
    "the GPS error and give a hovering drone its heading.",
    metavar="FILE", may_be_data=True,
)  # fmt: skip
VID_STRIDE = Option(
    "vid_stride", "integer", "Detector's frame stride",
    "The `vid_stride` that Ultralytics ran with: its frame 1 is the video's Nth, its frame 2 the "
    "2Nth, and so on.",
    default=1, metavar="N", limits=(1, 100_000),
)  # fmt: skip
CLIP = Option(
    "clip", "text", "Clip or task",
    "Where the detections are of several videos or CVAT tasks, the name of this flight's. By "
    "default, the one that has the name of the video or of the telemetry.",
    metavar="NAME",
)  # fmt: skip

OPTIONS = (
    *(TELEMETRY, DETECTIONS, SIZE, FPS, TIME_OFFSET, RECORDING, FIRST_FRAME, BOX_SIZE, BOX_POINT),
    OUTLINES,
    *(GIMBAL_ANGLES, GIMBAL_MODE, DEPTH, DEPTH_SCALE, WINDOW, VIDEO, LOG, REFERENCE, VID_STRIDE),
    *(CLIP, REFERENCE_ACCURACY, GCPS),
)
