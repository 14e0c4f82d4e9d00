"""Read an authority's certificates, however the file was saved."""

import base64
import re
import ssl
from pathlib import Path

from metlogger_host.textfiles import detect_encoding

_LONGEST_FILE_BYTES = 1 << 20


def read_certificates(path: Path) -> list[bytes]:
    """Each in DER, and never a key. Raises ValueError with the cause."""
    try:
        if not path.is_file():
            raise OSError(0, "there is no such file")
        with path.open("rb") as file:
            data = file.read(_LONGEST_FILE_BYTES)
        text = data.decode(detect_encoding(data)[0], "replace")
        blocks = re.findall(r"-----BEGIN CERTIFICATE-----([^-]*)-----END CERTIFICATE-----", text)
        certificates = [base64.b64decode(re.sub(r"\s", "", block)) for block in blocks] or [data]
        for certificate in certificates:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=certificate)
    except (ssl.SSLError, ValueError):
        raise ValueError(f"{path} is not a certificate in PEM or DER") from None
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    return certificates
