"""Made KLV packets, transport streams and MP4 files, written from their standards."""

import math
import struct

LOCAL_SET_KEY = bytes.fromhex("060E2B34020B01010E01030101000000")


def unsigned(value, low, high, size):
    return round((value - low) / (high - low) * (256**size - 1)).to_bytes(size, "big")


def signed(value, most, size):
    return round(value / most * (256**size // 2 - 1)).to_bytes(size, "big", signed=True)


def klv_items(time_s, lat=47.9, lon=4.9, altitude=1500.0, heading=30.0, elevation=-45.0):
    return {
        2: round((1.7e9 + time_s) * 1e6).to_bytes(8, "big"),
        5: unsigned(heading, 0, 360, 2),
        6: signed(0, 20, 2),
        7: signed(0, 50, 2),
        13: signed(lat, 90, 4),
        14: signed(lon, 180, 4),
        15: unsigned(altitude, -900, 19000, 2),
        16: unsigned(20, 0, 180, 2),
        18: unsigned(0, 0, 360, 4),
        19: signed(elevation, 180, 4),
        25: unsigned(500, -900, 19000, 2),
    }


def klv_packet(items):
    def length(count):
        return bytes([count]) if count < 128 else b"\x82" + count.to_bytes(2, "big")

    def tag(number):
        return bytes([number] if number < 128 else [0x80 | number >> 7, number & 0x7F])

    body = b"".join(tag(n) + length(len(value)) + value for n, value in items.items()) + b"\1\2"
    packet = LOCAL_SET_KEY + length(len(body) + 2) + body
    checksum = sum(byte << 8 * ((at + 1) % 2) for at, byte in enumerate(packet))
    return packet + (checksum % 65536).to_bytes(2, "big")


def transport_packets(units):
    """188-byte packets for each (PID, PES stream id, presentation time or None, payload)."""
    counters, packets = {}, []
    for pid, stream_id, pts_s, payload in units:
        header = b"\x80\0\0"
        if pts_s is not None:
            ticks = round(pts_s * 90_000) % 2**33
            bits = 0x21 << 32 | ticks >> 30 << 33 | (ticks >> 15 & 0x7FFF) << 17 | 1 << 16
            header = b"\x80\x80\5" + (bits | (ticks & 0x7FFF) << 1 | 1).to_bytes(5, "big")
        pes = b"\0\0\1" + struct.pack(">BH", stream_id, len(header + payload)) + header + payload
        for start in range(0, len(pes), 184):
            part, counter = pes[start : start + 184], counters.get(pid, 0)
            counters[pid] = (counter + 1) % 16
            spare = 184 - len(part)
            stuffing = (bytes([spare - 1, 0]) + b"\xff" * spare)[:spare] if spare else b""
            flags = (0x4000 if start == 0 else 0) | pid, (0x30 if spare else 0x10) | counter
            packets.append(struct.pack(">BHB", 0x47, *flags) + stuffing + part)
    return packets


def protobuf(fields):
    """Values are integers, bytes, nested dictionaries, or (struct format, number)."""

    def varint(number):
        number %= 2**64
        groups = [number >> shift & 0x7F for shift in range(0, number.bit_length() or 1, 7)]
        return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])

    data = b""
    for number, value in fields.items():
        if isinstance(value, int):
            data += varint(number * 8) + varint(value) if value else b""
        elif isinstance(value, tuple):
            data += varint(number * 8 + (1 if value[0] == "<d" else 5)) + struct.pack(*value)
        else:
            body = protobuf(value) if isinstance(value, dict) else value
            data += varint(number * 8 + 2) + varint(len(body)) + body
    return data


def djmd_samples(schema, states, aircraft_field=3, in_degrees=False):
    """A state has lat, lon, altitude, height, and the aircraft's and gimbal's angles by name."""
    samples = []
    for number, state in enumerate(states):
        lat, lon = (state[k] if in_degrees else math.radians(state[k]) for k in ("lat", "lon"))
        tenths = {name: round(10 * value) for name, value in state.items()}
        aircraft = {
            3: {1: tenths["aircraft_roll"], 2: tenths["aircraft_pitch"], 3: tenths["aircraft_yaw"]},
            4: {1: {2: ("<d", lat), 3: ("<d", lon)}, 2: round(1000 * state["altitude"])},
            5: {1: ("<f", 1000 * state["height"])},
        }
        gimbal = {3: {1: tenths["pitch"], 2: tenths["roll"], 3: tenths["yaw"]}}
        head = {1: {1: {1: f"dvtm_{schema}.proto".encode()}}} if number == 0 else {}
        frame = {1: {1: number + 1}, 4: gimbal, aircraft_field: aircraft}
        samples.append(protobuf({**head, 3: frame}))
    return samples


def quaternion(yaw, pitch, roll):
    """w, x, y and z of a turn about down, then right, then forward."""
    halves = [math.radians(angle) / 2 for angle in (yaw, pitch, roll)]
    (cy, cp, cr), (sy, sp, sr) = map(math.cos, halves), map(math.sin, halves)
    return (
        cy * cp * cr + sy * sp * sr,
        cy * cp * sr - sy * sp * cr,
        cy * sp * cr + sy * cp * sr,
        sy * cp * cr - cy * sp * sr,
    )


def parrot_file(states, mime=b"application/octet-stream;type=com.parrot.videometadata3"):
    """An Anafi's records, each with a timestamp after it. States are as for `djmd_samples`."""
    samples = []
    for state in states:
        aircraft, view = (
            quaternion(*(state[prefix + name] for name in ("yaw", "pitch", "roll")))
            for prefix in ("aircraft_", "")
        )
        place = [round(state[name] * 2**22) for name in ("lat", "lon")]
        altitude = round(state["altitude"] * 256) * 256 + 17
        turns = [round(part * 2**14) for part in (*aircraft, 1, 0, 0, 0, *view)]
        record = struct.pack(">4i8x12h", round(state["height"] * 2**16), *place, altitude, *turns)
        record += struct.pack(">8x2H8x2sHQ", 69 * 256, round(42.25 * 256), b"E1", 2, 0)
        samples.append(b"P3" + struct.pack(">H", len(record) // 4) + record)
    return b"".join(mp4_with_track(samples, b"mett", entry=b"\0" + mime + b"\0"))


def mp4_with_track(samples, kind=b"djmd", fps=10, gap=0, entry=bytes(8)):
    """The start and the end of a file whose samples come after `gap` bytes of pictures."""

    def box(name, *parts):
        return struct.pack(">I4s", 8 + len(b"".join(parts)), name) + b"".join(parts)

    def table(name, layout, rows):
        return box(name, struct.pack(">II", 0, len(rows)), *(struct.pack(layout, *r) for r in rows))

    data, count = b"".join(samples), len(samples)
    start = box(b"ftyp", b"isom", bytes(4), b"isom")
    start += struct.pack(">I4sQ", 1, b"mdat", 16 + gap + len(data))
    chunks = [(len(start) + gap + len(b"".join(samples[:n])),) for n in range(0, count, 2)]
    runs = [(1, 2, 1), (len(chunks), 1, 1)] if count % 2 else [(1, 2, 1)]
    tables = box(
        b"stbl",
        box(b"stsd", struct.pack(">II", 0, 1), box(kind, struct.pack(">6xH", 1), entry)),
        table(b"stts", ">II", [(count, 1000)]),
        table(b"stsc", ">III", runs),
        box(b"stsz", struct.pack(f">III{count}I", 0, 0, count, *map(len, samples))),
        table(b"co64", ">Q", chunks),
    )
    times = struct.pack(">12xII", 1000 * fps, 1000 * count)
    media = box(
        b"mdia",
        box(b"mdhd", times, bytes(4)),
        box(b"hdlr", bytes(8), b"meta", bytes(13)),
        box(b"minf", tables),
    )
    track = box(b"trak", box(b"tkhd", struct.pack(">12xI68x", 1)), media)
    return start, data + box(b"moov", box(b"mvhd", times, bytes(80)), track)
