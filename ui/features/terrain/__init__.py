"""The ground and the map under a flight: download terrain, or use what is at hand."""

from __future__ import annotations

from functools import partial

from ...compat import tr
from ...host import Host, Remedy
from .base_map import BaseMapOffer
from .choosing import MENDED_BY_TERRAIN, is_on_level_ground
from .download import download_tip, get_terrain
from .offers import MapOffers

ORDER = 63


def install(host: Host) -> None:
    slot = partial(get_terrain, host)
    host.add_action(tr("Get terrain"), download_tip(), slot, section="accuracy")
    host.add_remedy(
        Remedy(tr("Get terrain"), download_tip(), slot, MENDED_BY_TERRAIN, is_on_level_ground, 20)
    )
    MapOffers(host)
    BaseMapOffer(host)
