"""Take the passwords out of a station file's text, which is stored with the data and published with it."""

import re
from collections.abc import Iterable

REMOVED = "(removed)"
_STRING = r"""(?s:"{3}(?:[^\\]|\\.)*?"{3,5}|'{3}.*?'{3,5})|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'"""
_KEY = r"""(?i:(?:"(?:wifi_)?password"|'(?:wifi_)?password'|(?<![\w-])(?:wifi_)?password)[ \t]*=[ \t]*)"""
_TOKEN = re.compile(rf"(?P<key>{_KEY})(?P<value>{_STRING})|{_STRING}|(?P<comment>#.*)")
# As people note one: `old_password = ...`, `Wi-Fi password: ...`, or in a broker's URL.
_IN_COMMENT = re.compile(rf"""((?i:password)["']?[ \t]*[=:][ \t]*)(?:{_STRING}|\S.*)""")
_IN_URL = re.compile(r"(://[^\s:/@]*:)[^\s/]+@")


def without_passwords(text: str, passwords: Iterable[str]) -> str:
    """`text` is valid TOML, and keeps its lines. Comments lose these passwords, and any that they label as one."""
    longest_first = sorted(filter(None, set(passwords) - {REMOVED}), key=len, reverse=True)

    def cleaned(found: re.Match[str]) -> str:
        if found["key"] and found["value"] not in ('""', "''"):
            return f'{found["key"]}"{REMOVED}"' + "\n" * found["value"].count("\n")
        if not found["comment"]:
            return found[0]
        comment = found["comment"][1:]
        for password in longest_first:
            comment = comment.replace(password, REMOVED)
        comment = _IN_URL.sub(rf"\1{REMOVED}@", comment)
        return "#" + _IN_COMMENT.sub(rf'\1"{REMOVED}"', comment)

    return _TOKEN.sub(cleaned, text)
