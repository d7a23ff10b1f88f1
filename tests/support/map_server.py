"""A raster as XYZ tiles, WMS and WMTS, on a loopback port of the test's own."""

import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

from osgeo import gdal

_HALF_WORLD_M = 20037508.342789244
_GRID_CORNER, _GRID_CELLS_M = (600_000, 5_400_000), (4, 1, 0.25)  # of a national grid's tiles

_WMS = """<?xml version="1.0"?>
<WMS_Capabilities version="1.3.0" xmlns="http://www.opengis.net/wms"
 xmlns:xlink="http://www.w3.org/1999/xlink">
<Service><Name>WMS</Name><Title>Aerial</Title><MaxWidth>2048</MaxWidth><MaxHeight>2048</MaxHeight>
</Service><Capability><Request><GetMap><Format>image/png</Format><DCPType><HTTP><Get>
<OnlineResource xlink:href="{url}/wms?"/></Get></HTTP></DCPType></GetMap></Request>
<Layer><Name>aerial</Name><Title>Aerial</Title><CRS>EPSG:4326</CRS><CRS>EPSG:32631</CRS>
<EX_GeographicBoundingBox><westBoundLongitude>4.8</westBoundLongitude>
<eastBoundLongitude>5</eastBoundLongitude><southBoundLatitude>47.8</southBoundLatitude>
<northBoundLatitude>48</northBoundLatitude></EX_GeographicBoundingBox>
</Layer></Capability></WMS_Capabilities>"""
_WMTS = """<?xml version="1.0"?>
<Capabilities version="1.0.0" xmlns="http://www.opengis.net/wmts/1.0"
 xmlns:ows="http://www.opengis.net/ows/1.1"><Contents>
<Layer><ows:Identifier>aerial</ows:Identifier><ows:Title>Aerial</ows:Title><ows:WGS84BoundingBox>
<ows:LowerCorner>4.8 47.8</ows:LowerCorner><ows:UpperCorner>5 48</ows:UpperCorner>
</ows:WGS84BoundingBox><Style isDefault="true"><ows:Identifier>default</ows:Identifier></Style>
<Format>image/png</Format><TileMatrixSetLink><TileMatrixSet>utm</TileMatrixSet></TileMatrixSetLink>
<ResourceURL format="image/png" resourceType="tile"
 template="{url}/grid/{{TileMatrix}}/{{TileCol}}/{{TileRow}}.png"/></Layer>
<TileMatrixSet><ows:Identifier>utm</ows:Identifier>
<ows:SupportedCRS>urn:ogc:def:crs:EPSG::32631</ows:SupportedCRS>{matrices}</TileMatrixSet>
</Contents></Capabilities>"""
_MATRIX = """<TileMatrix><ows:Identifier>{level}</ows:Identifier>
<ScaleDenominator>{scale}</ScaleDenominator><TopLeftCorner>{corner[0]} {corner[1]}</TopLeftCorner>
<TileWidth>256</TileWidth><TileHeight>256</TileHeight>
<MatrixWidth>{count}</MatrixWidth><MatrixHeight>{count}</MatrixHeight></TileMatrix>"""


class MapServer:
    def __init__(self, raster):
        self.asked = []  # the paths of the pictures
        self.is_down = False
        self._raster = str(raster)
        answer = self._answer

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                status, kind, body = answer(self.path)
                self.send_response(status)
                self.send_header("Content-Type", kind)
                self.send_header("Content-Length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._url = f"http://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def source(self, kind):
        """For QGIS's provider "wms"."""
        url = self._url
        layer = "layers=aerial&format=image/png"
        return {
            "XYZ": f"type=xyz&url={url}/xyz/{{z}}/{{x}}/{{y}}.png&zmin=0&zmax=19",
            "WMS": f"{layer}&styles=&crs=EPSG:32631&url={url}/wms",
            "WMS in degrees": f"{layer}&styles=&crs=EPSG:4326&url={url}/wms",
            "WMTS": f"{layer}&styles=default&crs=EPSG:32631&tileMatrixSet=utm"
            f"&url={url}/WMTSCapabilities.xml",
        }[kind]

    def _answer(self, path):
        query = {name.upper(): value for name, value in parse_qsl(urlsplit(path).query)}
        if path.startswith("/WMTS"):
            matrices = "".join(
                _MATRIX.format(
                    level=level, scale=cell / 0.00028, corner=_GRID_CORNER, count=int(500 / cell)
                )
                for level, cell in enumerate(_GRID_CELLS_M)
            )
            return 200, "text/xml", _WMTS.format(url=self._url, matrices=matrices).encode()
        if query.get("REQUEST") == "GetCapabilities":
            return 200, "text/xml", _WMS.format(url=self._url).encode()
        if path.startswith("/wms") and query.get("REQUEST") != "GetMap":
            return 404, "text/plain", b""
        self.asked.append(path)
        if self.is_down:
            return 503, "text/plain", b"Try later"
        return 200, "image/png", self._map(query) if query else self._tile(path)

    def _map(self, query):
        a, b, c, d = map(float, query["BBOX"].split(","))
        bounds = (b, a, d, c) if query["CRS"] == "EPSG:4326" else (a, b, c, d)
        return self._png(query["CRS"], bounds, int(query["WIDTH"]), int(query["HEIGHT"]))

    def _tile(self, path):
        level, x, y = map(int, re.findall(r"\d+", path))
        if path.startswith("/xyz"):
            crs, side = "EPSG:3857", 2 * _HALF_WORLD_M / 2**level
            west, north = -_HALF_WORLD_M, _HALF_WORLD_M
        else:
            crs, side = "EPSG:32631", 256 * _GRID_CELLS_M[level]
            west, north = _GRID_CORNER
        west, north = west + x * side, north - y * side
        return self._png(crs, (west, north - side, west + side, north), 256, 256)

    def _png(self, crs, bounds, width, height):
        picture = gdal.Warp(
            "", self._raster, format="MEM", dstSRS=crs, width=width, height=height,
            outputBounds=bounds, dstAlpha=True, resampleAlg="bilinear",
        )  # fmt: skip
        name = f"/vsimem/{uuid.uuid4()}.png"
        gdal.GetDriverByName("PNG").CreateCopy(name, picture, options=["ZLEVEL=1"])
        file = gdal.VSIFOpenL(name, "rb")
        body = gdal.VSIFReadL(1, gdal.VSIStatL(name).size, file)
        gdal.VSIFCloseL(file)
        gdal.Unlink(name)
        return body
