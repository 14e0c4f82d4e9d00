"""The CRC-16 of Modbus, which SDI-12 also uses, from another starting value."""


def crc16(data: "bytes | bytearray", crc: int) -> int:
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 if crc & 1 else crc >> 1
    return crc
