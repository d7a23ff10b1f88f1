"""What photos and video alike are told about their reference."""

from __future__ import annotations

from ...options import Option

REFERENCE_ACCURACY = Option(
    "reference_accuracy", "number", "Accuracy of the reference",
    "Standard deviation of the reference's north and east, in metres. No ellipse is smaller than "
    "this allows. By default it is two of its cells, and at least 0.2 m.",
    metavar="M", limits=(0.001, 1000),
)  # fmt: skip
